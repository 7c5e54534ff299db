"""Place a model's two thresholds for wanted rates of false warnings, from unlabelled tracks."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import log as ln
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import gammaincinv

from skynode import SPEED_SCALE
from skynode.detectors.knots import KNOTS
from skynode.reporting.rules import Rules
from skynode.sensors.base import NO_BEARING, NO_RANGE
from skynode.tracking.averager import SUSPECT

from ...classification import engine
from ...classification.told import Warnings, warnings
from ...errors import SkysiftError, log
from ...files.options import ReadOptions
from ...models import KnottedModel, Model, ModelLike, load_model, revised
from ...progress import counted
from ...settings.config import NodeConfig, load_config
from ...settings.site import MAX_CORNERS, MAX_ECHOES, MAX_ZONES, AlertSettings
from ...tracks import BEARING, HEIGHT, RANGE, RCS, SPEED, Floats, widened
from .. import cuts
from ..inputs import Given, Reader, distinct, listed
from ..scoring.levels import Told
from . import echoes, lanes, limits
from .matching import on_one_clock
from .outlook import hours_watched

Files = Sequence[Sequence[Floats]]  # The tracks of each file, which has a clock of its own.
_ASSURANCE = 0.95
_SUSPECTS_AN_ALERT = 24
_LEAST_SUSPECT = 2.2  # A margin, at which the chance of error is a quarter.
_MIDDLE = len(KNOTS) // 2


@dataclass(frozen=True)
class Calibration:
    model: Model
    summary: dict[str, Any]  # What `skysift calibrate --json` prints.
    paths: list[tuple[Floats, bool]] = field(default_factory=list)  # And whether each alerted.


def _stricter(model: Model, amount: float) -> Model:
    """A radar model keeps its labels, and needs more evidence to be as sure of class 2."""
    if not isinstance(model, KnottedModel):
        return revised(model, bias=model.bias - 20 * amount)
    knots, middle = model.knots, model.knots[_MIDDLE]
    upper = [middle + min(round((k - middle) * 2**amount), 90_000 + i) for i, k in enumerate(knots)]
    return revised(model, knots=knots[: _MIDDLE + 1] + upper[_MIDDLE + 1 :])


def _told(model: Model, tracks: list[Floats], confidence: float) -> Told:
    return Told.of(tracks, engine.outcomes(model, tracks, confidence))


def _evidence(model: KnottedModel, margin: float) -> float:
    return float(np.interp(margin - model.total_bias, KNOTS, model.knots))


def _with_suspect(before: Model, tuned: Model, told: Told, allowed: int, alert: float) -> Model:
    """The lowest margin that at most `allowed` of the tracks reach. `told` is under `tuned`."""
    if not (isinstance(before, KnottedModel) and isinstance(tuned, KnottedModel)):
        return tuned
    kept = _evidence(before, before.suspect or SUSPECT)
    least = float(np.interp(kept, tuned.knots, KNOTS)) + tuned.total_bias
    least = min(least, _LEAST_SUSPECT) if allowed >= 0 else least
    margins = np.arange(max(least, 0.01), alert, 0.01).round(2)
    quiet = margins[told.reaching(margins - 1 / 256) <= max(allowed, 0)]
    return revised(tuned, suspect=float(quiet[0]) if len(quiet) else alert)


def _hours(tracks: dict[str, Floats], name: str) -> float:
    if not on_one_clock(tracks):
        log.warning(
            "%s: every track's time starts again, so the hours watched are taken to be the sum "
            "of the tracks. --hours changes that",
            name,
        )
        return sum(map(cuts.seconds_watched, tracks.values())) / 3600
    return hours_watched(tracks.values())


def _drones_found(
    model: Model, drones: list[Floats], flown: int, confidence: float
) -> Sequence[float | None]:
    """The shares that alert, and that are at least suspected, of all that were `flown`."""
    if flown:
        told = _told(model, drones, confidence)
        return [told.alerts / flown, told.suspects / flown]
    if not isinstance(model, KnottedModel) or not model.drone_peaks:
        return [None, None]
    alert, shares = _margin(confidence), np.linspace(1, 0, len(model.drone_peaks))
    needed = [_evidence(model, margin) for margin in (alert, min(alert, model.suspect or SUSPECT))]
    return np.interp(needed, model.drone_peaks, shares).tolist()


def _ever_allowed(rules: Rules, track: Floats) -> bool:
    speeds = (abs(track[:, SPEED]) * SPEED_SCALE).round()
    reaches = np.nan_to_num((100 * track[:, RANGE]).round(), nan=NO_RANGE)
    bearings = np.nan_to_num((100 * track[:, BEARING]).round(), nan=NO_BEARING)
    heights, sizes = 100 * widened(track)[:, HEIGHT], 10 ** (widened(track)[:, RCS] / 10)
    rules.end(b"")
    for speed, reach, bearing, *measures in np.c_[
        speeds, reaches, bearings, heights, sizes
    ].tolist():
        rules.measure(b"", 0, *(value if value == value else None for value in measures))
        if rules.allow(speed, reach, bearing):
            return True
    return False


def _offers(
    model: Model, site: Files, drones: Files, node: NodeConfig, confidence: float
) -> tuple[list[Warnings], dict[str, Any]]:
    """What a node would tell of the site's tracks, and what could quieten it besides thresholds."""

    def told(files: Files, alerts: AlertSettings) -> list[Warnings]:
        # The recording has what the rules need, whichever sensor the node's file names.
        ruled = NodeConfig(alerts=alerts, **node.as_dict("timeout", "rejoin", "position"))
        return [each for tracks in files for each in warnings(model, tracks, ruled, confidence)]

    alerts = node.alerts or AlertSettings()
    tracks, flown = ([track for file in files for track in file] for files in (site, drones))
    now = told(site, alerts)
    unlisted = [number for number, each in enumerate(now) if each.doing != "fixed"]
    stays = [each for each in now if each.rule]
    return now, {
        "stay_alerts": sum(each.alerted for each in stays),
        "stay_suspects": len(stays),
        "limits": limits.offers(tracks, flown, alerts, lambda a: (told(site, a), told(drones, a))),
        "fixed_echoes": echoes.find(
            [tracks[number] for number in unlisted],
            [now[number] for number in unlisted],
            MAX_ECHOES - len(alerts.fixed),
        ),
    }


def _lanes(
    paths: list[tuple[Floats, bool]], flown: list[Floats], alerts: AlertSettings
) -> list[dict[str, Any]]:
    room = MAX_ZONES - len(alerts.zones), MAX_CORNERS - alerts.corner_count()
    found = lanes.find([path for path, alerted in paths if alerted], *room)
    facts = lanes.account(found, [path for path, _ in paths])
    for lane, entry in zip(found, facts, strict=True):
        hidden = (lanes.share_inside(lane.shape, lanes.places(track)) == 1 for track in flown)
        entry["drones_hidden"] = sum(hidden) if flown else None
    return facts


def _margin(confidence: float) -> float:
    return 2 * ln(confidence / (1 - confidence))


def calibrate(
    recordings: Given,
    model: ModelLike = "radar",
    *,
    per_day: float = 1.0,
    confidence: float = 0.99,
    hours: float | None = None,
    drones: Given = (),
    options: ReadOptions | None = None,
    suspects_per_day: float | None = None,
    config: str | Path | None = None,
) -> Calibration:
    """Every warning in `recordings` counts as false. Each trial runs the firmware's own code.

    `suspects_per_day` counts the alerts too. By default it is 24 times `per_day`. `config` is
    a node's file: a track that its rules never allow is no warning, and no drone found.
    """
    recordings = [] if recordings is None else distinct(listed(recordings))
    rates = per_day, per_day if suspects_per_day is None else suspects_per_day
    if not all(isinstance(rate, int | float) and rate > 0 for rate in rates) or not recordings:
        raise SkysiftError("give at least one recording, and rates a day that are above 0.")
    suspects_per_day = suspects_per_day or _SUSPECTS_AN_ALERT * per_day
    if suspects_per_day < per_day:
        raise SkysiftError(
            "every alert is a suspect too, so allow at least as many suspects a day."
        )
    loaded = load_model(model)
    reader = Reader(options, loaded.period, measures=True)
    files = list(reader.each(recordings, "recording"))
    hours = hours or sum(_hours(tracks, name) for name, tracks in files)
    site = [list(file.values()) for _, file in files]
    passes = [list(file.values()) for _, file in reader.each(listed(drones), "drone")]
    tracks, flown = ([track for file in each for track in file] for each in (site, passes))
    recorded, drones_flown = len(tracks), len(flown)
    node = load_config(Path(config) if config else None)
    now, offers = _offers(loaded, site, passes, node, confidence)
    tracks = [track for track, told in zip(tracks, now, strict=True) if told.doing != "fixed"]
    if node.alerts:
        rules = Rules(node.alerts.for_node(node.position))
        tracks, flown = ([t for t in each if _ever_allowed(rules, t)] for each in (tracks, flown))

    def most_a_day(alerts: Any) -> Any:
        return gammaincinv(alerts + 1, _ASSURANCE) * 24 / hours

    def allowed(a_day: float) -> int:
        """How many the recording may have. -1 if even none would promise too little."""
        return int(np.sum(most_a_day(np.arange(recorded + 1)) <= a_day)) - 1

    def quiet(amount: float) -> bool:
        told = _told(_stricter(loaded, amount), tracks, confidence)
        return told.alerts <= max(allowed(per_day), 0)

    # A recording that can promise nothing is no ground for being less strict.
    low, high = (-0.4 if allowed(per_day) >= 0 and isinstance(loaded, KnottedModel) else 0.0), 5.0
    if quiet(low):
        high = low
    for _ in counted(range(10 if high > low else 0), "Searching"):
        middle = (low + high) / 2
        low, high = (low, middle) if quiet(middle) else (middle, high)
    tuned = _stricter(loaded, high)
    told = _told(tuned, tracks, confidence)
    tuned = _with_suspect(loaded, tuned, told, allowed(suspects_per_day), _margin(confidence))
    before, after = (_told(each, tracks, confidence) for each in (loaded, tuned))

    summary: dict[str, Any] = {"hours": hours, "tracks": recorded, "wanted_per_day": per_day}
    for when, each, told in (("before", loaded, before), ("after", tuned, after)):
        found = _drones_found(each, flown, drones_flown, confidence)
        facts = {"alerts": told.alerts, "per_day": told.alerts * 24 / hours}
        facts |= {"suspects": told.suspects, "suspects_per_day": told.suspects * 24 / hours}
        summary |= {f"{key}_{when}": value for key, value in facts.items()}
        summary |= {f"drones_found_{when}": found[0], f"drones_suspected_{when}": found[1]}
    summary |= {
        "at_most_per_day": float(most_a_day(after.alerts)),
        "promised": bool(most_a_day(after.alerts) <= per_day),
        "hours_needed": float(most_a_day(0) * hours / per_day),
        "wanted_suspects_per_day": suspects_per_day,
        "at_most_suspects_per_day": float(most_a_day(after.suspects)),
    }
    paths = list(zip(map(lanes.places, tracks), np.isfinite(before.to_alert).tolist(), strict=True))
    summary |= {"tracks_ruled_out": recorded - len(tracks), "drone_passes": drones_flown}
    summary["lanes"] = _lanes(paths, flown, node.alerts or AlertSettings())
    return Calibration(tuned, summary | offers, paths)
