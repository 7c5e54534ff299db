"""Commands that need no data: constants, export, simulate, error, plan and report."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from ..errors import SkysiftError, log
from . import common
from .common import FILE, POSITIVE, SHARE, percent, print_json
from .simulate import simulate

_flights = click.option("--flights", metavar="MODEL", help="How targets fly, if not as MODEL says.")


def _pair(ctx: Any, param: click.Parameter, text: str) -> list[Any]:
    parts = [part.strip() for part in text.split(",")]
    try:
        one, two = parts if param.name == "classes" else map(float, parts)
    except ValueError:
        raise click.BadParameter("give two values with a comma, class 1's first.") from None
    return [one, two]


@click.command()
@click.option("--k", default="1,3", callback=_pair, help="Each class's feedback gain.")
@click.option("--m", default="1,1", callback=_pair, help="Each class's mass.")
@click.option("--q", default=1.0, help="The intensity of the disturbance.")
@click.option("--period", default=0.5, help="Seconds between samples.")
@click.option("--prior", default=0.5, help="Class 1's share of all targets.")
@click.option("--noise", default=0.0, metavar="SIGMA", help="The sensor's noise, in m/s.")
@click.option("--speed-step", default=0.0, help="The sensor's resolution, in m/s.")
@click.option("--cut-at", type=float, help="Start a new segment at a jump of this many m/s.")
@click.option("--classes", default="bird,drone", callback=_pair, help="The two names.")
@click.option("--name", default="model", help="Shown in the model's id.")
@click.option("--samples", type=click.IntRange(1, 2_000_000), help="Print z for this many too.")
@click.option("-o", "--output", type=FILE, help="The model file to write.")
@common.as_json
def constants(samples: int | None, output: Path | None, as_json: bool, **keys: Any) -> None:
    """Turn physics into a model. The defaults are the paper's Table I."""
    from .. import models

    model = models.constants(**keys)
    if output:
        model.for_node()
        with common.output_to(output) as file:
            file.write(models.dump_model(model))
        log.info("wrote %s", output)
    summary = model.summary(samples)
    if as_json:
        print_json(summary)
    elif str(output) != "-":
        print("\n".join(f"{key} = {value:.8g}" for key, value in summary.items()))


@click.command()
@click.argument("model")
@common.confidence
@click.option("-o", "--output", type=FILE, default="-", help="The file to copy to the board.")
def export(model: str, confidence: float, output: Path) -> None:
    """Write the constants that a board loads, for Detector.load.

    MODEL is a model file, `radar`, `paper` or `field`.
    """
    from ..models import load_model
    from ..settings.config import compact

    loaded = load_model(model)
    if output.exists() and Path(model).exists() and output.samefile(model):
        raise SkysiftError(f"{output}: that is the model itself. Give another name.")
    loaded.warn_if_unreachable(confidence)
    constants = loaded.for_node()
    with common.output_to(output) as file:
        file.write(compact({"model": constants, "confidence": confidence}).decode() + "\n")
    if str(output) != "-":
        log.info(
            "wrote %s: model %s, with a period of %g s", output, constants["id"], loaded.period
        )


@click.command()
@click.argument("model")
@click.option("--samples", type=click.IntRange(1), required=True)
@common.deviations
@click.option("--accuracy", type=common.Real(1e-12, 0.1), default=1e-9)
@click.option(
    "--method",
    type=click.Choice(["auto", "series", "simulate"]),
    default="auto",
    help="`series` is the paper's, with its Δ and N.",
)
@_flights
@click.option("--trials", type=click.IntRange(1), help="Of each class, when simulating.")
@common.seed
@common.as_json
def error(model: str, as_json: bool, **settings: Any) -> None:
    """Work out how often a model is wrong after so many samples."""
    from ..analysis.error import error_rates
    from ..models import load_model

    loaded = load_model(model)
    rates = error_rates(loaded, **settings)
    if as_json:
        print_json({key: value for key, value in asdict(rates).items() if value is not None})
        return
    one, two = loaded.classes
    rows = [
        ("total", rates.total),
        (f"{one} called {two}", rates.class_1_wrong),
        (f"{two} called {one}", rates.class_2_wrong),
    ]
    common.print_table(("error", rates.method), ((name, f"{value:.7g}") for name, value in rows))
    if rates.standard_error:
        print(f"The total has a standard error of {rates.standard_error:.2g}.")
    if rates.delta and rates.terms:
        print(
            "Δ = {:.4g}, {:.4g} and N = {}, {} for the two classes.".format(
                *rates.delta, *rates.terms
            )
        )


@click.command()
@click.argument("model")
@click.option("--error", type=SHARE, help="How many samples bring the total error to this?")
@click.option("--false-alarm", type=SHARE, help="Which threshold gives this rate, at --samples?")
@click.option("--samples", type=click.IntRange(1), help="For --false-alarm.")
@click.option("--seconds", type=POSITIVE, help="Which period is best for this long in view?")
@click.option("--min-period", type=POSITIVE, default=0.05, help="The sensor's shortest period.")
@click.option("--confidence", type=common.CONFIDENCE, help="How long until this is reached?")
@common.deviations
@common.takes_labelled
@click.option("-o", "--output", type=FILE, help="Write the model with the new threshold.")
@common.as_json
def plan(
    model: str,
    error: float | None,
    false_alarm: float | None,
    samples: int | None,
    seconds: float | None,
    min_period: float,
    confidence: float | None,
    deviations: bool,
    labelled: dict[str, list[str]],
    output: Path | None,
    as_json: bool,
) -> None:
    """Find the horizon, threshold or period that a wanted error needs.

    With labelled tracks, --false-alarm places the threshold on them, for any kind of model.
    """
    from ..analysis import plan as planner
    from ..learning.scoring.evaluation import evaluate
    from ..models import load_model, save_model

    if (output or labelled or samples) and not false_alarm:
        raise click.UsageError("--output, --samples and track files go with --false-alarm.")
    if not (error or false_alarm or seconds or confidence):
        error, confidence = 0.01, 0.99
    loaded, answers, lines = load_model(model), {}, []
    if error:
        answers = planner.samples_for(loaded, error, deviations)
        lines.append(
            "{samples} samples ({seconds:g} s) give a total error of {total:.3g}.".format(**answers)
        )
        samples = samples or answers["samples"]
    if false_alarm:
        if labelled:
            scored = evaluate(loaded, labelled, seconds=samples and samples * loaded.period)
            if not samples and planner.too_few(scored, false_alarm):
                shorter = scored.summary["seconds"] / 2
                log.info("the tracks are short, so pieces of %g s are used", shorter)
                scored = evaluate(loaded, labelled, seconds=shorter)
            tuned, found = planner.threshold_from(scored, false_alarm)
        elif samples:
            tuned, found = planner.threshold_for(loaded, false_alarm, samples, deviations)
        else:
            raise click.UsageError("--false-alarm needs --samples, or labelled tracks.")
        answers["threshold"] = found
        lines.append(
            f"At {found['samples']} samples, a bias of {found['bias']:.4g} gives "
            f"{percent(found['false_alarm_rate'])} false alarms and "
            f"{percent(found['detection_rate'])} detections."
        )
        if output:
            save_model(tuned, output)
            log.info("wrote %s", output)
    if seconds:
        answers["best_period"] = found = planner.best_period(
            loaded, seconds, min_period, deviations
        )
        lines.append(
            f"In {seconds:g} s, a period of {found['period']:.3g} s is best, with a total error of "
            f"{found['total']:.3g}." + " No shorter one was tried." * found["at_limit"]
        )
    if confidence:
        answers["stopping"] = found = planner.time_to_decide(loaded, confidence, deviations)
        lines.append(
            f"Stopping at {confidence:g} takes {found['mean_samples']:.1f} samples "
            f"({found['mean_seconds']:.1f} s) on average, and errs {percent(found['wrong'])}; "
            f"{percent(found['undecided'])} never decide ({found['trials']} simulated tracks)."
        )
    if as_json:
        print_json(answers)
    else:
        if not labelled:
            lines.append(
                "This holds only if targets fly as the model says. Real ones turn, brake and "
                "hover: check it on labelled tracks with skysift evaluate."
            )
        print("\n".join(lines))


@click.command()
@click.argument("model")
@click.option("--samples", type=click.IntRange(2, 500), default=20)
@common.deviations
@_flights
@common.seed
@click.option("-o", "--output", type=FILE, default="report.html", help="The PNGs go beside it.")
def report(model: str, output: Path, **settings: Any) -> None:
    """Draw the paper's experiments for a model, as a page and as PNG files."""
    from ..figures.report import write_report

    for path in write_report(model, output, **settings):
        print(path)


COMMANDS = [constants, export, simulate, error, plan, report]
