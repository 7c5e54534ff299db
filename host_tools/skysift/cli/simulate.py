"""The `simulate` command."""

import csv
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

import click

from ..files.export import TRACK
from ..files.text import spreadsheet_safe
from . import common
from .common import FILE, SPREAD

_DEFAULT_RADAR = "noise,noise=0.1,period=0.5"


@click.command()
@click.option("--model", help="The paper's flights, in speed alone: `paper` or a model file.")
@click.option("--flights", metavar="FILE", help="Measured flights, in place of made-up ones.")
@click.option("--radar", help=f"{common.RADAR_HELP}  [default: {_DEFAULT_RADAR}]")
@click.option("--tracks", type=click.IntRange(1), default=10, help="Of each class.")
@click.option("--samples", type=click.IntRange(1, 2_000_000), default=60, help="In each track.")
@click.option("--only", metavar="CLASS", help="Leave the other class out.")
@click.option("--mean", type=common.Real(-200, 200), default=15.0, help="The mean speed, in m/s.")
@common.deviations
@click.option("--noise", type=SPREAD, help="In m/s, in place of the model's or the radar's.")
@click.option("--speed-step", type=SPREAD, help="In m/s, likewise.")
@click.option("--dropout", type=common.Real(0, 1), default=0.0, help="The share of samples lost.")
@click.option("--ttm", is_flag=True, help="Write NMEA TTM sentences in time order, not CSV.")
@common.seed
@click.option("-o", "--output", type=FILE, help="In place of standard output.")
def simulate(
    output: Path | None,
    model: str | None,
    deviations: bool,
    flights: str | None,
    radar: str | None,
    ttm: bool,
    **settings: Any,
) -> None:
    """Write what a simulated radar reports of made-up or measured flights."""
    from ..simulation import simulate as papers_flights
    from ..simulation import sky

    if (model or deviations) and (flights or radar or ttm):
        raise click.UsageError("--model and --deviations give speeds alone, which no radar sees.")
    if not (model or deviations):
        seen = _seen(flights, radar, **settings)
        seen = chain(list(islice(seen, 1)), seen)  # Bad input is refused before any output.
    with common.output_to(output) as file:
        writer = csv.writer(file, lineterminator="\n")
        if model or deviations:
            settings["mean"] *= not deviations
            rows = papers_flights(model or "paper", **settings)
            writer.writerow(("track", "t", "speed"))
            writer.writerows((spreadsheet_safe(name), t, f"{speed:.4f}") for name, t, speed in rows)
        elif ttm:
            tracks = enumerate(seen, 1)
            reports = sorted((row, n) for n, (_, track) in tracks for row in track.tolist())
            file.writelines(sky.ttm_sentence(n, row).decode() for row, n in reports)
        else:
            writer.writerow(TRACK)
            for name, track in seen:
                cells = (sky.text_line("", row).rstrip().split(",")[1:] for row in track.tolist())
                writer.writerows((spreadsheet_safe(name), *row) for row in cells)


def _seen(
    flights: str | None,
    radar: str | None,
    noise: float | None,
    speed_step: float | None,
    dropout: float,
    **made_up: Any,
) -> Iterator[tuple[str, Any]]:
    import numpy as np

    from ..files.tracks import open_tracks
    from ..simulation import sky
    from ..simulation.radars import load_radar

    changes = {"noise": noise, "speed_step": speed_step}
    given = "".join(f",{key}={value}" for key, value in changes.items() if value is not None)
    seer, rng = (
        load_radar((radar or _DEFAULT_RADAR) + given),
        np.random.default_rng(made_up["seed"]),
    )

    def tracks() -> Iterator[tuple[str, Any]]:
        if flights is None:
            yield from sky.made_up(seer, **made_up)
            return
        with open_tracks(flights) as flown:
            yield from ((name, seer.watch(flight, rng)) for name, flight in flown)

    for name, track in tracks():
        yield name, track[rng.random(len(track)) >= dropout]
