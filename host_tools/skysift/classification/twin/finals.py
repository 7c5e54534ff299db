"""The twin of `engine.finals`: each track's last record, and whether it ever warned."""

import json
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from skynode import SPEED_SCALE
from skynode.detectors import knots
from skynode.detectors.posterior import p_error
from skynode.reporting import records
from skynode.reporting.speller import DECIMALS_BITS
from skynode.sensors.base import NO_BEARING
from skynode.ticks import TICKS_MASK
from skynode.tracking import averager
from skynode.tracking.table import TIMEOUT_MS

from ...models import Radar2Model
from .. import engine, replay
from ..batch import Batch, Flags, Ints
from .averager import Averages, Reports, Steps, averages_of, rhythm, steps_of
from .runs import at_last, firsts_of, latest
from .weighing import Weighed, weigh

Record = dict[str, Any]


class Twin:
    def __init__(self, model: Radar2Model, confidence: float) -> None:
        engine.check_confidence(confidence)
        self._model, self._judge = model, averager.Averager(model.for_node(), float(confidence))
        self._timeout = max(TIMEOUT_MS, 3 * self._judge.period)

    def finals(self, batch: Batch) -> tuple[list[Record], dict[str, int]] | None:
        """What `engine.finals` gives.

        It is None if a time steps back by under a second, which is left to the firmware. No file's
        does, because their rows are sorted.
        """
        ticks, speed, course, bearing = engine.words_of(batch.rows).T
        silence = np.diff(ticks, prepend=ticks[:1]) & TICKS_MASK
        silence[batch.firsts] = 1
        if (silence >= replay._REPEAT).any():
            return None
        every = Reports(
            batch.owners, silence, abs(speed - replay.ZERO), course - 1, bearing + NO_BEARING
        )
        reports, count = every[silence > 0], len(batch.tracks)
        averages = averages_of(reports)
        steps = steps_of(averages)
        weighed = weigh(self._model, steps)
        alerted, suspected = self._warned(weighed, weighed.owner, count)

        # Only a track with a long silence can be too slow, or be ended by a node and begun anew.
        slow = np.zeros(len(reports.owner), bool)
        halting = batch.any(silence >= min(self._timeout, averager._SLOWEST_MS))
        if halting.any():
            rows = halting[reports.owner]
            usual, _ = rhythm(reports.owner[rows], reports.silence[rows], None)
            slow[rows] = usual > averager._SLOWEST_MS
            alerts, suspects = self._warned_in_pieces(reports[rows], count)
            alerted = np.where(halting, alerts, alerted)
            suspected = np.where(halting, suspects, suspected)

        margin = at_last(weighed.margin, weighed.owner, count)
        doubt = at_last(weighed.doubt, weighed.owner, count, knots._AT_REST)
        last = Weighed(np.arange(count), margin, doubt)
        n = np.bincount(averages.owner)
        speed = reports.speed[averages.report[n.cumsum() - 1]]
        columns = {
            "n": n,
            "margin": (margin + self._judge._bias) / 256,
            "decided": self._decided(last),
            "speed": (speed / SPEED_SCALE * 100).round() / 100,
            "warning": self._warnings(
                last, averages, steps, speed, at_last(slow, reports.owner, count)
            ),
            "course": every.course[batch.lasts] / 100,
            "alerted": alerted,
            "suspected": suspected,
        }
        cells = zip(range(count), *(c.tolist() for c in columns.values()), strict=True)
        so_far = np.arange(len(averages.owner)) - latest(firsts_of(averages.owner)) + 1
        return [self._record(*row) for row in cells], {
            "samples": len(silence),
            "repeated": len(silence) - len(reports.owner),
            "thinned": 0,
            "gaps": int(averages.afresh.sum()) - count,
            "stuck": int(steps.stuck.sum()),
            "off_rate": int((slow[averages.report] & (so_far > 3)).sum()),
        }

    def _decided(self, weighed: Weighed) -> Flags:
        sure = abs(weighed.margin + self._judge._bias) / 256 >= self._judge.threshold
        return np.asarray(sure & (weighed.doubt == 0))

    def _suspects(self, weighed: Weighed) -> Flags:
        credible = (weighed.margin > averager._UNSURE) | (weighed.doubt == 0)
        return np.asarray(credible & (weighed.margin + self._judge._bias >= self._judge._suspect))

    def _warned(self, weighed: Weighed, tracks: Ints, count: int) -> tuple[Flags, Flags]:
        """Whether each track ever alerted, and was ever suspected. `tracks` has each row's."""
        alerts = self._decided(weighed) & (weighed.margin + self._judge._bias > 0)
        suspects = alerts | self._suspects(weighed)
        every = np.arange(count)
        return np.isin(every, tracks[alerts]), np.isin(every, tracks[suspects])

    def _warned_in_pieces(self, reports: Reports, count: int) -> tuple[Flags, Flags]:
        """As a node would, which takes what follows a long silence for another track."""
        _, starts = rhythm(reports.owner, reports.silence, self._timeout)
        pieces = replace(reports, owner=starts.cumsum() - 1)
        weighed = weigh(self._model, steps_of(averages_of(pieces)))
        return self._warned(weighed, reports.owner[starts][weighed.owner], count)

    def _warnings(
        self, last: Weighed, averages: Averages, steps: Steps, speed: Ints, slow: Flags
    ) -> Any:
        """Each track's, or "", as `Averager.standing` gives it."""
        n = np.bincount(averages.owner)
        stuck, repeats, moved, turned = (
            at_last(column, steps.owner, len(n))
            for column in (steps.stuck, steps.repeats, steps.moved, steps.turned)
        )
        excused = (n < 10) | (speed > averager._BRISK) | self._suspects(last)
        has_course = at_last(averages.course, averages.owner, len(n)) >= 0
        cases = {
            "stuck": stuck | ((n > 2) & ~moved & (repeats > 0)),
            "slow": slow,
            "unfamiliar": last.doubt == knots._UNFAMILIAR,
            "at_rest": (last.doubt == knots._AT_REST) & ~excused,
            "no_course": ~turned & ((n > 5) | ~has_course),
        }
        return np.select(list(cases.values()), list(cases), "")

    def _record(
        self,
        number: int,
        n: int,
        margin: float,
        decided: bool,
        speed: float,
        warning: str,
        course: float,
        alerted: bool,
        suspected: bool,
    ) -> Record:
        """What `replay.records` would spell out, which takes CPython far longer."""
        record = {"v": 1, "type": "detection", "node": "replay", "boot": 0, "seq": number}
        record |= {"track": str(number), "n": n, "label": self._judge.classes[margin > 0]}
        record["p_error"], record["margin"] = _as_spelt(margin)
        record |= {"decided": decided, "final": True, "reason": "end", "speed": speed}
        record["model"] = self._judge.model_id
        if warning:
            record["warning"] = warning
        if course >= 0:
            record["course"] = course
        record["alerted"], record["suspected"] = alerted, suspected
        return record


@lru_cache(maxsize=8192)
def _as_spelt(margin: float) -> tuple[float, ...]:
    """The chance of error and the margin, with as many digits as a record has."""
    found = []
    for number in records._six_digits(p_error(margin)), records._seven_digits(margin):
        if isinstance(number, bytes):
            found.append(json.loads(number))
        else:
            digits, decimals = divmod(number, 1 << DECIMALS_BITS)
            found.append(digits / 10**decimals if decimals else digits)
    return tuple(found)
