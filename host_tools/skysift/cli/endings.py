"""How label, learn, evaluate and calibrate end: what to expect, and what to do next."""

import shlex
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..learning import flights
from ..learning.flights import Source
from ..learning.site.outlook import Outlook, site_hours
from ..models import DEFAULT, Model, load_model
from ..simulation.radars import load_radar
from ..text import printable

_BUILT_IN = "the built-in model"


def _say(sentences: Sequence[str], command: Sequence[object], margin: str = "") -> None:
    print()
    for sentence in map(printable, sentences):
        print(textwrap.fill(sentence, 100, initial_indent=margin, subsequent_indent=margin))
    print(printable(f"{margin}Next: skysift {shlex.join(map(str, command))}"))


def _flags(labelled: Mapping[str, Sequence[object]]) -> list[object]:
    return [
        word
        for name, paths in labelled.items()
        for path in paths
        for word in ((f"--{name}", path) if name in ("bird", "drone") else ("--class", name, path))
    ]


def _beside(
    now: Outlook, other: str | None, sources: Sequence[Source], confidence: float = 0.99
) -> tuple[str, bool]:
    """A sentence, and whether the other model is the one to keep."""
    before = load_model(other or DEFAULT)
    if tuple(before.classes) != now.classes:
        return "There is no model from before for these classes. evaluate takes --against.", False
    then = Outlook.measured(before, sources, None, confidence)
    return now.against(then, other or _BUILT_IN), now.judged(then) == "worse"


def after_label(birds: dict[str, Any], drones: dict[str, Any], folder: Path) -> None:
    sources = [Source("other", 0, birds), Source("drone", 1, drones)]
    hours = site_hours([Source("all", 0, birds | drones)]) if birds else None
    now = Outlook.measured(load_model(DEFAULT), sources, hours)
    files = {"bird": [folder / "other.csv"], "drone": [folder / "drone.csv"]}
    mark = f"That is {_BUILT_IN}. learn says whether one for your site is better or worse."
    _say([*now.sentences(), mark], ["learn", *_flags(files), "-o", "site.json"])


def after_learn(
    model: Model, sources: Sequence[Source], path: Path, hours: float | None, radars: Sequence[str]
) -> None:
    from ..learning.radar.examples import VARIED

    notes = ["The model learned from these tracks, so they flatter it. Try it on another day's."]
    if radars:
        radar = next((name for name in radars if name != VARIED), "rotating")
        sources = flights.seen_by(list(sources), load_radar(radar), np.random.default_rng(0))
        notes.insert(0, f"A simulated radar saw the flights: {radar}.")
    now = Outlook.measured(model, sources, hours or (None if radars else site_hours(sources)))
    files = {name: [f"DAY2/{'other' if name == 'bird' else name}.csv"] for name in model.classes}
    sentences = [*now.sentences(), _beside(now, None, sources)[0], *notes]
    _say(sentences, ["evaluate", "--model", path, *_flags(files)])


def after_evaluate(
    scored: Any, settings: Mapping[str, Any], hours: float | None, against: str | None
) -> None:
    model, labelled = settings["model"], settings["labelled"]
    hours = hours or (None if settings["radar"] else site_hours(scored.sources))
    now = Outlook.of(scored.model, scored.told, hours)
    if model == (against or DEFAULT):
        verdict = (
            f"That is {against or _BUILT_IN}. Give --model to see if yours is better or worse."
        )
        if len(labelled) == 2:
            _say([*now.sentences(), verdict], ["learn", *_flags(labelled), "-o", "site.json"])
            return
    else:
        verdict, worse = _beside(now, against, scored.sources, settings["confidence"])
        if worse:
            model, verdict = against or DEFAULT, f"{verdict} Keep that one."
    quiet, flown = (labelled.get(name, ()) for name in now.classes)
    command = ["calibrate", *(quiet or ["QUIET.csv"]), "--model", model, *_flags({"drone": flown})]
    _say([*now.sentences(), verdict], [*command, "-o", "final.json"])


def after_calibrate(facts: Mapping[str, Any], settings: Mapping[str, Any], path: Path) -> None:
    """After zones or echoes it is a TOML comment, so that it can be pasted along with them."""
    guessed = not facts["drone_passes"] and facts["drones_found_after"] is not None
    passes = 100 if guessed else facts["drone_passes"]

    def outlook(when: str) -> Outlook:
        shares = (facts[f"drones_{key}_{when}"] or 0 for key in ("found", "suspected"))
        alerts, suspects = (round(passes * share) for share in shares)
        counts = passes, alerts, suspects, facts[f"alerts_{when}"] + facts["stay_alerts"]
        return Outlook(*counts, facts["hours"], false_suspects=facts[f"suspects_{when}"])

    now, before = outlook("after"), outlook("before")
    sentences = [*now.sentences(), now.against(before, "the uncalibrated model")]
    if guessed:
        sentences.append("Those passes are from the model's own fit. --drone measures it on yours.")
    if facts["lanes"] or facts["fixed_echoes"]:
        again = ["calibrate", *settings["recordings"], "--model", settings["model"]]
        again += _flags({"drone": settings["drones"]})
        for key in ("hours", "per_day", "suspects_per_day"):
            again += [f"--{key.replace('_', '-')}", f"{settings[key]:g}"] if settings[key] else []
        _say(sentences, [*again, "--config", settings["config"] or "node.toml", "-o", path], "# ")
    elif now.judged(before) == "worse":
        _say([*sentences, "Keep that one, and record for longer."], ["record", "-o", "longer.csv"])
    else:
        _say(sentences, ["tune", "--model", path])
