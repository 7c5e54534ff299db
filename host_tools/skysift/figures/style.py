"""One look for every plot."""

import io
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ..text import printable

COLOURS = ("#0072b2", "#d55e00")  # Class 1 and class 2, apart for colour-blind readers too.
AMBER = "#e69f00"  # A suspect.
INK = "#222222"
PERCENT = FuncFormatter(lambda share, _: f"{100 * share:g}%")
_STYLE: Any = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "grid.alpha": 0.25,
    "legend.edgecolor": "none",
    "text.parse_math": False,  # A class name is the user's text.
    "axes.formatter.use_mathtext": False,
}
PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


def sheet(width: float, height: float) -> Figure:
    """In inches."""
    matplotlib.rcParams.update(_STYLE)
    return Figure((width, height), 110, layout="constrained")


def panels(columns: int = 1, rows: int = 1) -> tuple[Figure, Any]:
    figure = sheet(8 if columns == 1 else 5.2 * columns, 4.2 * rows)
    return figure, figure.subplots(rows, columns)


def shortened(text: str, most: int) -> str:
    """A user's text on one line. Its middle goes, because similar names differ at their ends."""
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def fonts_for(text: str) -> list[str]:
    """The usual font, and then any installed ones that have the characters which it lacks."""
    families, missing = ["DejaVu Sans"], set(map(ord, text)) - set(range(128))
    fonts = (font for font in font_manager.fontManager.ttflist if "Last Resort" not in font.name)
    for font in sorted(fonts, key=lambda font: (font.name != families[0], font.name)):
        if not missing:
            break
        with suppress(OSError, RuntimeError):  # The font may have gone since it was listed.
            if found := missing & font_manager.get_font(font.fname).get_charmap().keys():
                families, missing = [*families, font.name], missing - found
    return families


def log_axis(axes: Any, which: str, formatter: FuncFormatter = PLAIN) -> None:
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter(formatter)
    axis.set_minor_formatter("")


def legend(axes: Any, columns: int = 3, **style: Any) -> None:
    """Below the axes, where it covers no data."""
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=columns, **style)


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # A class name may need glyphs we lack.
        figure.savefig(buffer, format="png", metadata={"Software": None})
    return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    path.write_bytes(png(figure))


def save_as_named(figure: Figure, path: Path) -> None:
    """In the format that the name's ending asks for."""
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):
        figure.savefig(buffer, format=path.suffix[1:].lower())
    path.write_bytes(buffer.getvalue())
