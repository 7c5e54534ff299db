"""The `simulate` command."""

import csv
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, count, islice
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from ..errors import log
from ..files.export import MEASURES, TRACK
from ..text import printable, spreadsheet_safe
from . import common
from .common import FILE, SPREAD

_DEFAULT_RADAR = "noise,noise=0.1,period=0.5"
_SCENE_RADAR = "doppler"
_LIVE_RADARS = {"ttm": "marine", "asterix": "rotating"}
_SAMPLES, _LIVE_SECONDS = 60, 150


@click.command()
@click.option("--model", help="The paper's flights, in speed alone: `paper` or a model file.")
@click.option("--flights", metavar="FILE", help="Measured flights, in place of made-up ones.")
@click.option(
    "--radar",
    help=f"{common.RADAR_HELP}  [default: {_DEFAULT_RADAR}; "
    "for a feed, marine or rotating; for a scene, doppler]",
)
@click.option(
    "--scene",
    "scenes",
    multiple=True,
    metavar="NAME",
    help="In place of birds and drones, and with heights: hover, drop, creep, orbit, weave, "
    "broken, landing or fixed. Repeatable.",
)
@click.option("--tracks", type=click.IntRange(0), default=10, help="Of each class or scene.")
@click.option("--boats", type=click.IntRange(0), default=0, help="Add these, in a fairway.")
@click.option("--cars", type=click.IntRange(0), default=0, help="Add these, on a road.")
@click.option(
    "--samples",
    type=click.IntRange(1, 2_000_000),
    default=_SAMPLES,
    help=f"In each track. With --serve, --in-turn or --scene, {_LIVE_SECONDS} s by default.",
)
@click.option("--only", metavar="CLASS", help="Leave the other class out.")
@click.option("--mean", type=common.Real(-200, 200), default=15.0, help="The mean speed, in m/s.")
@common.deviations
@click.option("--noise", type=SPREAD, help="In m/s, in place of the model's or the radar's.")
@click.option("--speed-step", type=SPREAD, help="In m/s, likewise.")
@click.option("--dropout", type=common.Real(0, 1), default=0.0, help="The share of samples lost.")
@click.option("--ttm", is_flag=True, help="Write NMEA TTM sentences in time order, not CSV.")
@click.option("--asterix", is_flag=True, help="Write ASTERIX category 048.")
@click.option("--in-turn", is_flag=True, help="Send one target a second, as many marine radars do.")
@click.option(
    "--serve",
    metavar="WHERE",
    help="Send in real time: tcp://ADDRESS:PORT, udp://ADDRESS:PORT, a serial port, or -.",
)
@common.seconds
@common.seed
@click.option("-o", "--output", type=FILE, help="In place of standard output.")
def simulate(
    output: Path | None,
    model: str | None,
    deviations: bool,
    flights: str | None,
    radar: str | None,
    ttm: bool,
    asterix: bool = False,
    in_turn: bool = False,
    serve: str | None = None,
    seconds: float | None = None,
    scenes: tuple[str, ...] = (),
    **settings: Any,
) -> None:
    """Write or serve what a simulated radar reports of made-up or measured flights."""
    protocol = "asterix" if asterix else "ttm" if ttm or serve or in_turn else None
    traffic = settings["boats"] or settings["cars"]
    mistakes = {
        "--model and --deviations give speeds alone, which no radar sees.": (model or deviations)
        and (flights or radar or protocol or traffic or scenes),
        "--scene goes with neither --flights nor --only.": scenes and (flights or settings["only"]),
        "choose one of --ttm and --asterix.": ttm and asterix,
        "choose one of --serve and --output.": serve and output,
        "--seconds goes with --serve. --samples sets a file's length.": seconds and not serve,
        "--tracks 0 needs --boats, --cars or --serve.": not (
            settings["tracks"] or traffic or serve
        ),
    }
    for mistake in filter(mistakes.__getitem__, mistakes):
        raise click.UsageError(mistake)
    if protocol and (serve or in_turn):
        radar = radar or _LIVE_RADARS[protocol]
    if scenes:
        radar, settings["scenes"] = radar or _SCENE_RADAR, scenes
        if protocol == "ttm":
            log.warning("TTM carries no height, so no hover will warn. --asterix does")
    if scenes or (protocol and (serve or in_turn)):
        source = click.get_current_context().get_parameter_source("samples")
        settings["samples"] = None if source is ParameterSource.DEFAULT else settings["samples"]
    if model or deviations:
        _write_papers(output, model or "paper", deviations, settings)
    elif protocol and serve:
        _serve(serve, protocol, in_turn, seconds, flights=flights, radar=radar, **settings)
    elif protocol:
        _write_feed(output, protocol, in_turn, _seen(flights, radar, **settings))
    else:
        _write_tracks(output, _seen(flights, radar, **settings), bool(scenes))


def _write_papers(
    output: Path | None, model: str, deviations: bool, settings: dict[str, Any]
) -> None:
    from ..simulation import simulate as papers_flights

    del settings["boats"], settings["cars"]
    settings["mean"] *= not deviations
    with common.output_to(output) as file:
        writer = csv.writer(file, lineterminator="\n")
        rows = papers_flights(model, **settings)
        writer.writerow(("track", "t", "speed"))
        writer.writerows((spreadsheet_safe(name), t, f"{speed:.4f}") for name, t, speed in rows)


def _write_tracks(output: Path | None, seen: Iterator[tuple[str, Any]], measures: bool) -> None:
    from ..simulation import sky
    from ..tracks import widened

    seen = chain(list(islice(seen, 1)), seen)  # Bad input is refused before any output.
    with common.output_to(output) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(TRACK + MEASURES if measures else TRACK)
        for name, track in seen:
            track = widened(track) if measures else track
            writer.writerows((spreadsheet_safe(name), *sky.cells(row)) for row in track.tolist())


def _write_feed(
    output: Path | None, protocol: str, in_turn: bool, seen: Iterator[tuple[str, Any]]
) -> None:
    from ..simulation import feeds

    reports = feeds.reports([track for _, track in seen], in_turn)
    data = b"".join(feeds.PROTOCOLS[protocol].report(n, row, "T") for row, n in reports)
    with common.output_to(output) as file:
        if protocol == "ttm":
            file.write(data.decode())
        else:
            file.buffer.write(data)


def _serve(
    where: str, protocol: str, in_turn: bool, seconds: float | None, seed: int, **settings: Any
) -> None:
    from ..files.captures.decoders import decoder_class
    from ..simulation import feeds, serving

    def scenes() -> Iterator[list[Any]]:
        for number in count(seed):
            seen = list(_seen(seed=number, **settings))
            if number == seed and seen:
                kinds = [
                    f"{n} {name.rpartition('-')[0] or name}" for n, (name, _) in enumerate(seen, 1)
                ]
                log.info("the targets' numbers: %s", printable(", ".join(kinds[:50])))
            yield [track for _, track in seen]

    where = f"tcp://127.0.0.1:{where}" if where.isdecimal() else where
    with serving.outlet(where, decoder_class(protocol).baud) as send, suppress(KeyboardInterrupt):
        if "://" in where:
            log.info("serving. Try: skysift node --sensor %s --radar %s", protocol, where)
        feed = feeds.live(scenes(), feeds.PROTOCOLS[protocol], in_turn, time.time() % 86400)
        serving.play(feed, send, seconds)


def _seen(
    flights: str | None,
    radar: str | None,
    noise: float | None,
    speed_step: float | None,
    dropout: float,
    boats: int,
    cars: int,
    scenes: tuple[str, ...] = (),
    **made_up: Any,
) -> Iterator[tuple[str, Any]]:
    import numpy as np

    from ..files.tracks import open_tracks
    from ..simulation import scenes as named
    from ..simulation import sky, traffic
    from ..simulation.radars import load_radar

    changes = {"noise": noise, "speed_step": speed_step}
    given = "".join(f",{key}={value}" for key, value in changes.items() if value is not None)
    seer, rng = (
        load_radar((radar or _DEFAULT_RADAR) + given),
        np.random.default_rng(made_up["seed"]),
    )
    made_up["samples"] = made_up["samples"] or round(_LIVE_SECONDS / seer.period)

    def tracks() -> Iterator[tuple[str, Any]]:
        if scenes:
            seconds = made_up["samples"] * seer.period
            yield from named.made_up(scenes, seer, made_up["tracks"], seconds, made_up["seed"])
        elif flights is None:
            yield from sky.made_up(seer, **made_up)
        else:
            with open_tracks(flights) as flown:
                yield from ((name, seer.watch(flight, rng)) for name, flight in flown)

    ground = traffic.made_up(seer, boats, cars, made_up["samples"], made_up["seed"])
    for name, track in chain(tracks(), ground):
        yield name, track[rng.random(len(track)) >= dropout]
