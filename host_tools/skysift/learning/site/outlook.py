"""What a site's owner can expect of a model, in plain words."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...classification import engine
from ...models import Model
from ...tracks import TIME, Floats
from ..flights import Source
from ..scoring.levels import Told
from .matching import on_one_clock

_LONGEST_LULL = 3600.0  # Seconds without a track, beyond which the radar was surely off.
_DATED = 1e9  # Times above this are dates, and so are on the same clock in every file.


def hours_watched(tracks: Iterable[Floats]) -> float:
    """Of tracks on one clock."""
    steps = np.diff(np.sort(np.concatenate([track[:, TIME] for track in tracks])))
    return max(1.0, float(steps[steps < _LONGEST_LULL].sum())) / 3600


def site_hours(sources: Sequence[Source]) -> float | None:
    """How long the files of class 1 watched a site. None if they are no recordings of one."""
    files = [source.tracks for source in sources if source.label == 0 and source.tracks]
    every = [track for tracks in files for track in tracks.values()]
    if len(every) > 2 and all(track[0, TIME] > _DATED for track in every):
        return hours_watched(every)
    if not files or not all(len(tracks) > 2 and on_one_clock(tracks) for tracks in files):
        return None
    return sum(hours_watched(tracks.values()) for tracks in files)


@dataclass(frozen=True)
class Outlook:
    passes: int
    alerts: int
    suspects: int  # With those that alert.
    false_alerts: int
    hours: float
    at_a_site: bool = True  # Without this, the hours are those of each bird, added up.
    classes: tuple[str, ...] = "bird", "drone"
    false_suspects: int = 0

    @classmethod
    def of(cls, model: Model, told: Sequence[Told], hours: float | None) -> Self:
        birds, drones = told
        hours = hours if len(birds.peaks) else None
        counts = len(drones.peaks), drones.alerts, drones.suspects, birds.alerts
        return cls(*counts, hours or birds.hours, bool(hours), tuple(model.classes), birds.suspects)

    @classmethod
    def measured(
        cls, model: Model, sources: Sequence[Source], hours: float | None, confidence: float = 0.99
    ) -> Self:
        told = []
        for label in (0, 1):
            tracks = [t for s in sources if s.label == label for t in s.tracks.values() if len(t)]
            found = engine.outcomes(model, tracks, confidence) if tracks else []
            told.append(Told.of(tracks, found, model.period))
        return cls.of(model, told, hours)

    def sentences(self) -> list[str]:
        return [self._drones(), self._false_alerts()]

    def _drones(self) -> str:
        drone = self.classes[1]
        if not self.passes:
            return f"No {drone} pass was given, so nothing shows how many would alert."
        only, missed = self.suspects - self.alerts, self.passes - self.suspects
        return (
            f"Of {self.passes} {drone} pass{'es' * (self.passes != 1)}, {self.alerts} would alert, "
            f"{only} more would be suspected, and {missed} would be missed."
        )

    def _false_alerts(self) -> str:
        bird = self.classes[0]
        if not self.hours:
            return f"No {bird} was given, so nothing shows how many false alerts to expect."
        span = f"{self.hours:.1f} hours" if self.hours >= 1 else f"{60 * self.hours:.0f} minutes"
        if self.at_a_site:
            given, span = "", f"{span} of watching"
        else:
            given, span = f" if one {bird} is always in view", f"{span} of {bird} tracks"
        if self.false_alerts:
            rate = _rounded(24 * self.false_alerts / self.hours)
            return f"Expect about {rate} false alerts a day{given}: {span} had {self.false_alerts}."
        most = _rounded(24 * 3 / self.hours)  # The 95% bound on a count of 0.
        return (
            f"Expect from 0 to {most} false alerts a day{given}: {span} had none, "
            "and only a longer recording can promise fewer."
        )

    def judged(self, before: "Outlook") -> str:
        """`better`, `worse`, `the same` or `a trade`. Suspects decide only a tie."""
        gains = self.alerts - before.alerts, before.false_alerts - self.false_alerts
        if not any(gains):
            gains = self.suspects - before.suspects, before.false_suspects - self.false_suspects
        if min(gains) < 0 < max(gains):
            return "a trade"
        return "better" if max(gains) > 0 else "worse" if min(gains) < 0 else "the same"

    def against(self, before: "Outlook", name: str) -> str:
        verdict = {
            "the same": "neither better nor worse than before",
            "a trade": "better than before in one way, and worse in the other",
        }.get(word := self.judged(before), f"{word} than before")
        facts = [f"alerted on {before.alerts} and suspected {before.suspects - before.alerts} more"]
        facts = facts * bool(self.passes)
        count = before.false_alerts
        facts += [f"raised {count} false alert{'s' * (count != 1)}"] * bool(self.hours)
        if count == self.false_alerts and before.false_suspects != self.false_suspects:
            facts[-1] += (
                f" and {before.false_suspects} false suspects, against {self.false_suspects} now"
            )
        return f"That is {verdict}: {name} {', and '.join(facts)}."


def _rounded(rate: float) -> str:
    return f"{float(f'{rate:.2g}'):,g}" if rate < 1e6 else f"{rate:,.0f}"
