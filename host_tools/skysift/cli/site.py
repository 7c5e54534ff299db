"""Commands that teach a node its site: label and calibrate."""

import csv
import textwrap
from pathlib import Path
from typing import Any

import click

from ..errors import SkysiftError, log
from ..files.export import MEASURES, TRACK
from ..text import printable, replacing, spreadsheet_safe
from . import common, offers
from .common import FILE, POSITIVE, percent


@click.command()
@click.argument("recording")
@click.option("--log", "logs", metavar="FLIGHT", required=True, multiple=True, help="Repeatable.")
@click.option("-o", "--output", type=click.Path(file_okay=False, path_type=Path), required=True)
@common.as_json
@common.all_columns
@common.reads_tracks
def label(
    recording: str,
    logs: tuple[str, ...],
    output: Path,
    as_json: bool,
    options: Any,
    all_columns: bool = False,
) -> None:
    """Find your drone's tracks in RECORDING, from its own log.

    It writes drone.csv, other.csv and match.png. The reader's flags apply to the logs.
    """
    from ..figures.style import save
    from ..figures.tracks import matches
    from ..files.tracks import read_file
    from ..learning.site import matching
    from ..tracks import HEIGHT
    from . import endings

    whole = read_file(recording, measures=all_columns)
    tracks = {name: track[:, :HEIGHT] for name, track in whole.items()}
    found: list[tuple[Any, matching.Match]] = []
    if not matching.on_one_clock(tracks):
        log.warning(
            "%s: the tracks share no clock, so only those that manoeuvre are found", recording
        )
    by_log: list[dict[str, Any]] = []
    for path in logs:
        before = len(found)
        for flight in read_file(path, options).values():
            if len(flight) > 5 and (match := matching.find(tracks, flight)):
                found.append((flight, match))
        matched = sorted({name for _, match in found[before:] for name in match.names})
        by_log.append({"log": path, "tracks": matched})
        if not matched:
            log.warning("%s: it matches no track", path)
    if not found:
        raise SkysiftError(
            f"no track in {recording} matches the log, so nothing was written. Check that both are "
            "of the same flight. Fly within the radar's view, with some turns and stops."
        )
    drones = {name for _, match in found for name in match.names}
    output.mkdir(parents=True, exist_ok=True)
    flown = {name: track for name, track in tracks.items() if name in drones}
    others = {name: track for name, track in tracks.items() if name not in drones}
    _write(output / "drone.csv", {name: whole[name] for name in flown}, all_columns)
    _write(output / "other.csv", {name: whole[name] for name in others}, all_columns)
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
        common.print_json(facts | {"offset": offset, "rotation": best.turn, "logs": by_log})
        return
    print(
        printable(
            f"{len(drones)} of {len(tracks)} tracks are the drone. See {output / 'match.png'}."
        )
    )
    for entry in by_log:
        names = textwrap.shorten(", ".join(entry["tracks"]), 60, placeholder=" ...")
        count = f"{len(entry['tracks'])} tracks ({names})" if entry["tracks"] else "no track"
        print(printable(f"  {entry['log']}: {count}"))
    print(
        f"The radar's clock is {offset:+.1f} s from the log's, and its courses {best.turn:+.0f}°."
    )
    common.print_table(
        ("radar's error, m/s", "median", "75%", "90%", "99%"),
        ((kind, *(f"{value:.2f}" for value in values)) for kind, values in errors.items()),
    )
    endings.after_label(others, flown, output)


def _write(path: Path, tracks: dict[str, Any], all_columns: bool) -> None:
    from ..tracks import widened

    with replacing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(TRACK + MEASURES if all_columns else TRACK)
        for name, track in tracks.items():
            track = widened(track) if all_columns else track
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
@common.hours
@click.option("--drone", "drones", metavar="FILE", multiple=True, help="To measure the cost on.")
@click.option("--config", type=FILE, help="A node's .toml. What its rules ignore is left out.")
@click.option("--plot", type=FILE, help="A PNG of the lanes.  [default: beside the model, if any]")
@common.confidence
@common.as_json
@common.reads_tracks
def calibrate(output: Path, as_json: bool, plot: Path | None = None, **settings: Any) -> None:
    """Set the alert and suspect thresholds from hours of a site's tracks, with no drone in them.

    Where false alerts gather along a road or a fairway, it draws that, and prints a zone for it.
    It also lists fixed echoes, and offers limits on size and height if the recording has them.
    """
    from ..learning.site import calibration
    from ..models import save_model
    from . import endings

    done = calibration.calibrate(**settings)
    facts = done.summary
    save_model(done.model, output)
    log.info("wrote %s", output)
    if plot or facts["lanes"]:
        from ..figures.style import save
        from ..figures.tracks import lanes

        plot = plot or output.with_name(f"{output.stem}-lanes.png")
        save(lanes(done.paths, facts["lanes"]), plot)
        log.info("wrote %s", plot)
    if not facts["promised"]:
        log.warning(
            "the recording is too short to promise %g a day: that takes %.0f hours or more",
            *(facts["wanted_per_day"], facts["hours_needed"]),
        )
    if as_json:
        common.print_json(facts)
        return
    print("{tracks} tracks in {hours:.1f} hours".format(**facts))
    if facts["tracks_ruled_out"]:
        print("The rules never allow {tracks_ruled_out} of them to alert.".format(**facts))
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
    if facts["stay_suspects"]:
        print(
            "That is the model alone. The rules for staying add false warnings that no threshold "
            "ends: {stay_suspects}, with {stay_alerts} alerting.".format(**facts)
        )
    if facts["limits"]:
        offers.print_limits(facts["limits"])
    if facts["fixed_echoes"]:
        offers.print_echoes(facts["fixed_echoes"])
    if facts["lanes"]:
        offers.print_lanes(facts["lanes"], facts["alerts_before"])
    endings.after_calibrate(facts, settings, output)


COMMANDS = [label, calibrate]
