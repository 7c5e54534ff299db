"""Commands that teach a node its site: label and calibrate."""

import csv
from pathlib import Path
from typing import Any

import click

from ..errors import SkysiftError, log
from ..files.export import TRACK
from ..files.text import printable, replacing, spreadsheet_safe
from . import common
from .common import FILE, POSITIVE, percent


@click.command()
@click.argument("recording")
@click.option("--log", "logs", metavar="FLIGHT", required=True, multiple=True, help="Repeatable.")
@click.option("-o", "--output", type=click.Path(file_okay=False, path_type=Path), required=True)
@common.as_json
@common.reads_tracks
def label(recording: str, logs: tuple[str, ...], output: Path, as_json: bool, options: Any) -> None:
    """Find your drone's tracks in RECORDING, from its own log.

    It writes drone.csv, other.csv and match.png. The reader's flags apply to the logs.
    """
    from ..figures.style import save
    from ..figures.tracks import matches
    from ..files.tracks import read_file
    from ..learning.site import matching

    tracks = read_file(recording)
    found: list[tuple[Any, matching.Match]] = []
    if not matching.on_one_clock(tracks):
        log.warning(
            "%s: the tracks share no clock, so only those that manoeuvre are found", recording
        )
    for path in logs:
        before = len(found)
        for flight in read_file(path, options).values():
            if len(flight) > 5 and (match := matching.find(tracks, flight)):
                found.append((flight, match))
        if len(found) == before and len(logs) > 1:
            log.warning("%s: it matches no track", path)
    if not found:
        raise SkysiftError(
            f"no track in {recording} matches the log, so nothing was written. Check that both are "
            "of the same flight. Fly within the radar's view, with some turns and stops."
        )
    drones = {name for _, match in found for name in match.names}
    output.mkdir(parents=True, exist_ok=True)
    _write(output / "drone.csv", {name: t for name, t in tracks.items() if name in drones})
    _write(output / "other.csv", {name: t for name, t in tracks.items() if name not in drones})
    save(matches(tracks, found), output / "match.png")
    flight, best = max(found, key=lambda pair: pair[1].odds)
    errors = matching.radar_errors(tracks, flight, best)
    offset = sorted(best.offsets)[len(best.offsets) // 2]
    if abs(offset) > 86400 and min(flight[0, 0], flight[0, 0] + offset) > 1e9:
        log.warning(
            "the files' clocks are %.0f days apart: this may be the same route flown again",
            abs(offset) / 86400,
        )
    if as_json:
        facts = {"drone": sorted(drones), "other": len(tracks) - len(drones), "errors": errors}
        common.print_json(facts | {"offset": offset, "rotation": best.turn})
        return
    print(
        printable(
            f"{len(drones)} of {len(tracks)} tracks are the drone. See {output / 'match.png'}."
        )
    )
    print(
        f"The radar's clock is {offset:+.1f} s from the log's, and its courses {best.turn:+.0f}°."
    )
    common.print_table(
        ("radar's error, m/s", "median", "75%", "90%", "99%"),
        ((kind, *(f"{value:.2f}" for value in values)) for kind, values in errors.items()),
    )


def _write(path: Path, tracks: dict[str, Any]) -> None:
    with replacing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(TRACK)
        for name, track in tracks.items():
            rows = ([v if v == v else "" for v in row] for row in track.round(4).tolist())
            writer.writerows((spreadsheet_safe(name), *row) for row in rows)


@click.command()
@click.argument("recordings", metavar="RECORDING...", nargs=-1, required=True)
@click.option("-o", "--output", type=FILE, required=True, help="The model file to write.")
@common.model("radar")
@click.option("--per-day", type=POSITIVE, default=1.0, help="The false alerts a day to allow.")
@click.option(
    "--suspects-per-day", type=POSITIVE, help="The same for suspects.  [default: 24 an alert]"
)
@click.option("--hours", type=POSITIVE, help="How long the radar watched.  [default: the times]")
@click.option("--drone", "drones", metavar="FILE", multiple=True, help="To measure the cost on.")
@common.confidence
@common.as_json
@common.reads_tracks
def calibrate(output: Path, as_json: bool, **settings: Any) -> None:
    """Set the alert and suspect thresholds from hours of a site's tracks, with no drone in them."""
    from ..learning.site import calibration
    from ..models import save_model

    done = calibration.calibrate(**settings)
    facts = done.summary
    save_model(done.model, output)
    log.info("wrote %s", output)
    if not facts["promised"]:
        log.warning(
            "the recording is too short to promise %g a day: that takes %.0f hours or more",
            *(facts["wanted_per_day"], facts["hours_needed"]),
        )
    if as_json:
        common.print_json(facts)
        return
    print("{tracks} tracks in {hours:.1f} hours".format(**facts))
    common.print_table(
        ("", "false alerts", "a day", "drones found", "false suspects", "a day", "suspected"),
        (
            (
                *(when, facts[f"alerts_{when}"], f"{facts[f'per_day_{when}']:.1f}"),
                percent(facts[f"drones_found_{when}"]),
                *(facts[f"suspects_{when}"], f"{facts[f'suspects_per_day_{when}']:.1f}"),
                percent(facts[f"drones_suspected_{when}"]),
            )
            for when in ("before", "after")
        ),
    )
    print(
        "With 95% confidence, days like these give at most {at_most_per_day:.3g} false alerts and "
        "{at_most_suspects_per_day:.3g} false suspects a day.".format(**facts)
    )
    if not settings["drones"]:
        print("Drones found is from the model's own fit, if it says. --drone measures it on yours.")


COMMANDS = [label, calibrate]
