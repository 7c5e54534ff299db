"""ASTERIX categories 048, 062 and 010, through libasterix. Only a computer runs this decoder."""

import re
from typing import Any

from skynode.sensors.base import NO_TIME
from skynode.sensors.frames import INVALID, MORE, Frames
from skynode.ticks import ticks_diff

from ...extras import extra
from .asterix_items import Report
from .targets import Targets, remember

_EDITIONS = {48: "Cat_048_1_32", 62: "Cat_062_1_21", 10: "Cat_010_1_1"}
_SERVICE = (2, 19, 23, 25, 34, 63, 65, 247)  # North markers and status: alive, but no targets.
_LONGEST_STRANGER = 1500  # Bytes. A longer "block" of another category is taken for noise.
_COULD_BE_OURS = re.compile(rb"[\x0a\x30\x3e](?=[\0-\5].[\x80-\xff])", re.DOTALL)
_ANSWERED_MS = 20_000  # A transponder may miss a scan or two.


class Asterix(Targets, Frames):
    longest = buffer = 65536

    def __init__(self, take: Any, options: dict[str, Any]) -> None:
        super().__init__(take, options)
        self._bits = extra("asterix.base", "asterix", "ASTERIX").Bits
        specs = extra("asterix.generated", "asterix", "ASTERIX")
        self._profiles = {number: getattr(specs, name).cv_uap for number, name in _EDITIONS.items()}
        self.skipped = self.records = 0
        self.left_out.update(dict.fromkeys(("simulated", "test", "ghost", "transponder"), 0))
        self._judge_transponders = options.get("transponders", False)
        self._answered: dict[bytes, int] = {}  # When each track's transponder last did.
        self._in_step = True  # The last block ended where this one starts.
        self._first_source: int | None = None

    def describe(self, health: dict[str, Any], counters: dict[str, int]) -> None:
        super().describe(health, counters)
        counters["blocks_skipped"] = self.skipped

    def pause(self) -> None:
        """A datagram or a burst has ended, so the next byte starts a block."""
        self.skipped += bool(self._filled and self._in_step)
        self._in_step = False
        super().pause()
        self._in_step = True

    def frame(self, at: int, have: int) -> int:
        if have < 3:
            return MORE
        category, length = self.data[at], self._length(at)
        ours = category in self._profiles
        plausible = ours or (self._in_step and category and length <= _LONGEST_STRANGER)
        if length < 4 or not plausible or (not self._in_step and length > _LONGEST_STRANGER):
            return self._lose_step()
        if have < length:
            return MORE
        if not ours:
            return self._pass_over(at, have)
        records = self._records(at)
        if records is None:
            return self._lose_step()
        self._in_step = True
        self.records += len(records)
        for record in records:
            self._report(Report(category, record))
        return length

    def _length(self, at: int) -> int:
        return int.from_bytes(self.data[at + 1 : at + 3])

    def _records(self, at: int) -> list[Any] | None:
        try:
            body = self._bits.from_bytes(bytes(self.data[at + 3 : at + self._length(at)]))
            records = self._profiles[self.data[at]].parse(body)
        except (ValueError, AssertionError, IndexError, KeyError):
            return None
        if isinstance(records, ValueError) or any(r.get_item("010") is None for r in records):
            return None
        return list(records)

    def _pass_over(self, at: int, have: int) -> int:
        """Stray bytes can look like the start of a block, which would swallow the real ones."""
        category, length = self.data[at], self._length(at)
        for found in _COULD_BE_OURS.finditer(self.data, at + 1, at + min(have, length + 3)):
            inner = found.start()
            whole = inner < at + length and inner + self._length(inner) <= at + have
            if whole and any(r.get_item("010").as_uint() for r in self._records(inner) or ()):
                return self._lose_step()
        if category not in _SERVICE:
            self.skipped += 1
            self.remark(f"category {category:03} is not read: send 048, 062 or 010")
        return length

    def _lose_step(self) -> int:
        self.skipped += self._in_step
        self._in_step = False
        return INVALID

    def _report(self, report: Report) -> None:
        source, track = report.source(), report.track()
        if track is None:
            if not report.is_status():
                self.remark("the records are plots, without track numbers: turn the tracker on")
            return
        self._first_source = source if self._first_source is None else self._first_source
        prefix = b"" if source == self._first_source else b"%d.%d." % divmod(source, 256)
        name, time = prefix + b"%d" % track, self.clock(report.seconds(), source)
        velocity, place = report.velocity(), report.place()
        if why := report.unreal() or self._transponder(report, name, time):
            self.left_out[why] += 1
        elif velocity is None:
            self.remark("the tracks carry no velocity: add I048/200, I062/185 or I010/200")
        else:
            if place is None and (fix := report.fix()):
                velocity, place = self.turned(velocity), self.locate(*fix)
            self.offer(name, time, velocity, place, self._height(report) if self.measure else None)
        if report.is_last():
            self._answered.pop(name, None)
            self.lose(name)

    def _height(self, report: Report) -> float | None:
        height = report.height()
        return self.above(report.altitude()) if height is None else height

    def _transponder(self, report: Report, name: bytes, time: int) -> str | None:
        if self._judge_transponders:
            return None
        now = self.now if time == NO_TIME else time
        if report.answers():
            remember(self._answered, name, now)
        last = self._answered.get(name)
        return None if last is None or abs(ticks_diff(now, last)) > _ANSWERED_MS else "transponder"
