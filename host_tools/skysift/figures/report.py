"""One self-contained page about a model, and its figures as files."""

from base64 import b64encode
from html import escape
from pathlib import Path

from ..analysis.trials import Trials
from ..models import ModelLike, dump_model, load_model
from ..text import write_whole
from .experiments import Experiments
from .style import png

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>skysift report: {name}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 60rem; margin: 2rem auto;
  padding: 0 1rem; }}
figure {{ margin: 2.5rem 0; }}
img {{ max-width: 100%; }}
pre {{ background: #f4f4f4; padding: 1rem; overflow-x: auto; }}
</style>
<h1>Model {name}</h1>
<p>{about}</p>
<p>Every figure is computed or simulated, not measured: {setting}.</p>
{figures}
<h2>The model file</h2>
<pre>{source}</pre>
</html>
"""


def write_report(
    model: ModelLike,
    page: Path,
    samples: int = 20,
    deviations: bool = False,
    flights: ModelLike | None = None,
    seed: int = 0,
) -> list[Path]:
    """Write `page`, and beside it one PNG for each figure. Return all the paths."""
    loaded = load_model(model)
    bench = Trials.of(loaded, flights, deviations, seed)
    blocks, pictures = [], {}
    for name, figure, caption in Experiments(bench, samples).run():
        pictures[page.with_name(f"{page.stem}-{name}.png")] = picture = png(figure)
        blocks.append(
            f'<figure><img alt="{name}" src="data:image/png;base64,{b64encode(picture).decode()}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )
    setting = (
        f"flights of the model {bench.flights.name}, {samples} samples {loaded.period:g} s apart, "
        + ("as deviations from a known mean" if deviations else "with an unknown mean speed")
    )
    texts = {"name": loaded.name, "about": loaded.about, "source": dump_model(loaded)}
    texts = {key: escape(text) for key, text in (texts | {"setting": setting}).items()}
    write_whole(page, _PAGE.format(figures="\n".join(blocks), **texts))
    for path, picture in pictures.items():
        path.write_bytes(picture)
    return [page, *pictures]
