"""Commands that read recorded data: classify, decode, learn and evaluate."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import click

from ..errors import held_messages, log
from ..files.captures.decoders import names
from ..files.export import CLASSIFIED, MEASURES, MORE_CLASSIFIED, RecordWriter
from ..text import printable
from . import common, why
from .common import FILE, POSITIVE, percent, print_json, print_table

_cuts_pieces = common.stacked(
    click.option("--seconds", type=POSITIVE, help="The length of a piece.  [default: 30 periods]"),
    click.option("--min-speed", type=common.Real(0), help="Leave out pieces with a slower median."),
    click.option(
        "--group",
        metavar="REGEX",
        default="^[^#]*",
        help="Tracks whose names give the same match are one flight, flock or bird.",
    ),
    click.option("--noise", type=common.SPREAD, default=0.0, help="Add this much, in m/s."),
    common.seed,
)


@click.command()
@click.argument("file")
@common.model(None)
@common.deviations
@common.confidence
@click.option(
    "--runtime", type=click.Choice(["cpython", "micropython"]), help="[default: the faster]"
)
@common.as_json
@common.as_csv
@common.all_columns
@click.option("--track", "named", metavar="NAME", multiple=True, help="Only this one. Repeatable.")
@click.option(
    "--plot",
    metavar="PATH",
    help=f"Draw why: a .png, .svg or .pdf of the {why.IN_A_PICTURE} tracks most like drones, "
    "or a FOLDER/ with a picture for each track.",
)
@click.option("--trace", is_flag=True, help="Print the margin at each step, as CSV or with --json.")
@common.reads_tracks
def classify(
    file: str,
    as_json: bool,
    as_csv: bool,
    all_columns: bool = False,
    named: Sequence[str] = (),
    plot: str | None = None,
    trace: bool = False,
    **settings: Any,
) -> None:
    """Give a verdict on each track in FILE, or in standard input for `-`."""
    from ..classification import trace as tracing
    from ..classification.classify import classify as classify_tracks
    from ..files.tracks import source_name

    named = list(tracing.as_names(named))
    if plot is not None:
        why.check(plot, named)
    source = why.Rereadable(file).source if plot or trace else lambda: file
    records = classify_tracks(source(), **settings)
    if named:
        tracing.check_names(named, [record["track"] for record in records], source_name(file))
        records = [record for record in records if record["track"] in named]
    if plot:
        why.draw(source(), why.chosen(records, named, plot), plot, settings)
    if trace:
        with held_messages():  # The first reading has said it all.
            rows = tracing.trace(source(), only=named or None, **settings)
        _print_rows(rows, as_json)
    else:
        _print_verdicts(records, as_json, as_csv, all_columns)


def _print_rows(rows: list[dict[str, Any]], as_json: bool = False) -> None:
    """As CSV, with an empty cell for what is not known, or as JSON lines."""
    if as_json:
        for row in rows:
            print_json(row)
        return
    writer = RecordWriter(sys.stdout, list(rows[0]))
    for row in rows:
        writer.write({key: value for key, value in row.items() if value is not None})


def _print_verdicts(
    records: list[dict[str, Any]], as_json: bool, as_csv: bool, all_columns: bool
) -> None:
    if as_json or as_csv:
        columns = CLASSIFIED + MORE_CLASSIFIED if all_columns else CLASSIFIED
        write = print_json if as_json else RecordWriter(sys.stdout, columns).write
        for record in records:
            write(record)
        return
    print_table(
        ("track", "n", "label", "p_error", "margin", "note", "told"),
        (
            (
                *(r["track"], r["n"], r["label"], percent(r["p_error"]), f"{r['margin']:+.2f}"),
                r.get("warning") or ("decided" if r["decided"] else ""),
                _told(r),
            )
            for r in records
        ),
    )


def _told(record: dict[str, Any]) -> str:
    words = ["alert" if record["alerted"] else "suspect"] if record["suspected"] else []
    if "rule" in record:
        words[0] += f" by the {record['rule']} rule"
    if "doing" in record:
        words.append("{doing} for {doing_for} s".format(**record))
    if "continues" in record:
        words.append(f"continues {record['continues']}")
    return ", ".join(words)


@click.command()
@click.argument("file", type=click.File("rb"))
@click.option("--sensor", type=click.Choice(names()), required=True)
@click.option("--frame-period", type=POSITIVE, help="Seconds a frame, if the sensor sends no time.")
@click.option("--config", type=FILE, help="A node's .toml, for its position and sensor settings.")
@click.option("--keep-names", is_flag=True, help="A number that is used again stays 7, not 7~2.")
@common.as_json
@common.all_columns
def decode(
    file: BinaryIO,
    sensor: str,
    frame_period: float | None,
    as_json: bool,
    config: Path | None = None,
    keep_names: bool = False,
    all_columns: bool = False,
) -> None:
    """Run raw radar bytes through the node's decoder. Prints CSV, or JSON lines."""
    from ..files.captures import decoding
    from ..settings.config import load_config

    options = load_config(config, sensor=sensor).sensor_options() if config else None
    columns = (
        "track",
        "t",
        "speed",
        "range",
        "bearing",
        "course",
        *(MEASURES if all_columns else ()),
    )
    write = print_json if as_json else RecordWriter(sys.stdout, columns).write
    for sample in decoding.decode(file, sensor, frame_period, options, keep_names, measures=True):
        write(sample)


@click.command()
@common.takes_labelled
@click.option("-o", "--output", type=FILE, required=True, help="The model file to write.")
@click.option(
    "--method",
    type=click.Choice(["radar", "auto", "field", "ar1", "boundary"]),
    help="`auto` keeps the best of the last three, which have a fixed period.  [default: radar]",
)
@click.option(
    "--radar", multiple=True, help=f"{common.RADAR_HELP} Or `varied`. It sees the flights first."
)
@click.option("--from-scratch", is_flag=True, help="Fit a network on sums, and start from nothing.")
@click.option("--keep-order", is_flag=True, help="The second --class alerts, whatever its name.")
@click.option("--period", type=common.Real(0.001, 3600), help="[default: from the files]")
@click.option("--prior", type=common.SHARE, default=0.5, help="Class 1's share of all targets.")
@click.option("--name", default="learned", help="Shown in the model's id.")
@click.option("--about", default="", help="Credits or notes, kept in the model file.")
@click.option(
    "--widen/--no-widen",
    "widened",
    default=None,
    help="Vary the training pieces, to meet unseen species.  [default: for bird and drone]",
)
@click.option("--plot", type=FILE, help="A PNG of how the classes separate.")
@common.hours
@_cuts_pieces
@common.as_json
@click.option("--csv", "as_csv", is_flag=True, help="Print each fold's scores, as CSV.")
@common.reads_tracks
def learn(
    output: Path,
    plot: Path | None,
    as_json: bool,
    hours: float | None = None,
    as_csv: bool = False,
    **settings: Any,
) -> None:
    """Fit a model to labelled tracks."""
    from ..learning import fitting
    from ..models import save_model
    from . import endings

    _check_one_format(as_json, as_csv)
    learned = fitting.learn(**settings)
    model, scores = learned.model, learned.scores
    save_model(model, output)
    log.info("wrote %s, a model of kind %s", output, model.kind)
    if plot:
        from ..figures import scores as figures
        from ..figures.style import save

        if learned.margins is None:
            save(figures.scatter(model, learned.pieces), plot)
        else:
            save(figures.separation(model, learned.pieces, learned.margins), plot)
    if as_json:
        overall = {name: vars(score) for name, score in scores.items()}
        print_json({"method": model.kind, "scores": overall, "folds": learned.folds})
    elif as_csv:
        _print_rows(learned.folds)
    else:
        print_table(
            ("held out", *(f"{name} wrong" for name in model.classes), "log loss"),
            ((k, *map(percent, s.wrong), f"{s.log_loss:.3f}") for k, s in scores.items()),
        )
        endings.after_learn(model, learned.sources, output, hours, settings["radar"])


@click.command()
@common.model("radar")
@common.takes_labelled
@common.confidence
@click.option("--radar", help=f"{common.RADAR_HELP} It sees the flights first.")
@click.option("--plot", type=FILE, help="A PNG of both levels, their times, ROC and reliability.")
@click.option("--against", metavar="MODEL", help="The model from before.  [default: radar]")
@common.hours
@_cuts_pieces
@common.as_json
@click.option("--csv", "as_csv", is_flag=True, help="Print each piece's margin, as CSV.")
@common.reads_tracks
def evaluate(
    plot: Path | None,
    as_json: bool,
    against: str | None = None,
    hours: float | None = None,
    as_csv: bool = False,
    **settings: Any,
) -> None:
    """Score a model on labelled tracks."""
    from ..learning.scoring import evaluation
    from ..models import load_model
    from . import endings

    _check_one_format(as_json, as_csv)
    if against:
        load_model(against)  # A wrong name is refused before the long part.
    scored = evaluation.evaluate(**settings)
    if plot:
        from ..figures import scores as figures
        from ..figures.style import save

        save(figures.evaluation(scored), plot)
    if as_json:
        print_json(scored.summary)
    elif as_csv:
        _print_rows(scored.rows)
    else:
        _print_scores(scored.summary, *scored.model.classes)
        endings.after_evaluate(scored, settings, hours, against)


def _check_one_format(as_json: bool, as_csv: bool) -> None:
    if as_json and as_csv:
        raise click.UsageError("choose one of --json and --csv.")


def _print_scores(summary: dict[str, Any], one: str, two: str) -> None:
    print(f"Pieces of {summary['seconds']:g} s")
    print_table(
        ("file", "class", "pieces", f"called {two}", "95% interval"),
        (
            (
                *(Path(f["file"]).name, f["class"], f["pieces"], percent(f["called_class_2"])),
                " to ".join(map(percent, f["interval"])),
            )
            for f in summary["files"]
        ),
    )
    print(
        f"Over files: {percent(summary['detection_rate'])} detections, "
        f"{percent(summary['false_alarm_rate'])} false alarms. {percent(summary['confident'])} "
        f"claim p_error <= 5%, and {percent(summary['confident_wrong'])} of those are wrong."
    )
    print("\nWhole tracks")
    print_table(
        (
            *("file", "tracks", "decided", "median s", "first wrong", "last wrong"),
            *("hours", "alerts", "suspects"),
        ),
        (
            (
                *(Path(f["file"]).name, f["tracks"], f["decided"]),
                "-" if not f["decided"] else f"{f['median_seconds_to_decide']:g}",
                *(f["first_decision_wrong"], f["ends_decided_wrong"]),
                *(f"{f['hours']:.2f}", f["alerts"], f["suspects"]),
            )
            for f in summary["files"]
        ),
    )
    if summary["alert_rate"] is not None:
        alert, suspect = (
            "" if wait is None else f" (median {wait:.0f} s)"
            for wait in (summary[f"median_seconds_to_{level}"] for level in ("alert", "suspect"))
        )
        print(
            f"{percent(summary['alert_rate'])} of {printable(two)} tracks alert{alert}, and "
            f"{percent(summary['suspect_rate'])} are at least suspected{suspect}."
        )
    for level in ("alerts", "suspects") if summary["hours_watched"] else ():
        rate, (low, high) = summary[f"false_{level}_per_hour"], summary[f"false_{level}_interval"]
        print(
            f"{rate:.2f} false {level} in each {printable(one)}-hour, "
            f"over {summary['hours_watched']:.2f} hours (95% interval {low:.2f} to {high:.2f})."
        )


@click.command()
@click.argument("file")
@click.option("--plot", type=FILE, help="A PNG of the first tracks' speeds and paths.")
@common.as_json
@common.reads_tracks
def inspect(file: str, plot: Path | None, as_json: bool, options: Any) -> None:
    """Show how FILE is read: its columns, units, rate and tracks, and what is skipped."""
    from ..files.inspection import inspect_file

    facts, first = inspect_file(file, options)
    if plot:
        from ..figures.style import save
        from ..figures.tracks import overview

        save(overview(first), plot)
    if as_json:
        print_json(facts)
        return
    print(
        "{format}, {encoding}: {tracks} tracks, {samples} samples, {interval:.3g} s apart, "
        "{seconds:.0f} s in all".format(**facts)
    )
    origins = ", ".join(facts["speed_from"]), facts["course_from"] or "nothing"
    print("Speed from {}. Course from {}.\n".format(*origins))
    print_table(
        ("read as", "column", "unit"), ((r, *c.values()) for r, c in facts["columns"].items())
    )
    print()
    print_table(
        ("track", "samples", "seconds", "median m/s"),
        (
            (t["track"], t["samples"], f"{t['seconds']:.1f}", f"{t['speed']:.2f}")
            for t in facts["first_tracks"]
        ),
    )
    for reason, count in facts["skipped"].items():
        print(f"Skipped {count} rows {reason}.")


COMMANDS = [classify, inspect, decode, learn, evaluate]
