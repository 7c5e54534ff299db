"""ASTERIX categories 048, 062 and 010, through libasterix. Only a computer runs this decoder."""

from math import atan2, degrees, hypot
from typing import Any

from skynode import MAX_SPEED, SPEED_SCALE
from skynode.sensors.base import NO_BEARING, NO_COURSE, NO_RANGE, NO_TIME
from skynode.sensors.frames import INVALID, MORE, Frames

from ..extras import extra

_NAUTICAL_MILE = 1852.0
_EDITIONS = {48: "Cat_048_1_32", 62: "Cat_062_1_21", 10: "Cat_010_1_1"}
_SERVICE = (2, 19, 23, 25, 34, 63, 65, 247)  # North markers and status: alive, but no targets.
_LONGEST_STRANGER = 1500  # Bytes. A longer "block" of another category is taken for noise.
# For each category: the items that hold the time, the track's status, and its flag for the end.
_ITEMS = {48: ("140", "170", "TRE"), 62: ("070", "080", "TSE"), 10: ("140", "170", "TRE")}


class Asterix(Frames):
    longest = buffer = 65536

    def __init__(self, take: Any, options: dict[str, Any]) -> None:
        super().__init__(take, options)
        self._bits = extra("asterix.base", "asterix", "ASTERIX").Bits
        specs = extra("asterix.generated", "asterix", "ASTERIX")
        self._profiles = {number: getattr(specs, name).cv_uap for number, name in _EDITIONS.items()}
        self.skipped = 0
        self._in_step = True  # The last block ended where this one starts.
        self._first_source: int | None = None
        self._tracked = False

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
        category, length = self.data[at], int.from_bytes(self.data[at + 1 : at + 3])
        ours = category in self._profiles
        plausible = ours or (self._in_step and category and length <= _LONGEST_STRANGER)
        if length < 4 or not plausible or (not self._in_step and length > _LONGEST_STRANGER):
            return self._lose_step()
        if have < length:
            return MORE
        if not ours:
            if category not in _SERVICE:
                self.skipped += 1
                self._remark(f"category {category:03} is not read: send 048, 062 or 010")
            return length
        try:
            body = self._bits.from_bytes(bytes(self.data[at + 3 : at + length]))
            records = self._profiles[category].parse(body)
        except (ValueError, AssertionError, IndexError, KeyError):
            return self._lose_step()
        if isinstance(records, ValueError) or any(r.get_item("010") is None for r in records):
            return self._lose_step()
        self._in_step = True
        for record in records:
            self._record(category, record)
        return length

    def _lose_step(self) -> int:
        self.skipped += self._in_step
        self._in_step = False
        return INVALID

    def _remark(self, note: str) -> None:
        if not self._tracked:
            self.note = note

    def _record(self, category: int, record: Any) -> None:
        time_item, status_item, ended = _ITEMS[category]
        number = record.get_item("040" if category == 62 else "161")
        if number is None:
            self._remark("the records are plots, without track numbers: turn the tracker on")
            return
        source, track = record.get_item("010").as_uint(), number.as_uint()
        self._first_source = source if self._first_source is None else self._first_source
        prefix = b"" if source == self._first_source else b"%d.%d." % divmod(source, 256)
        name = prefix + b"%d" % (track if category == 62 else track & 0xFFF)

        velocity = _polar(record, "200", None) if category != 62 else None
        velocity = velocity or _cartesian(record, {62: "185", 10: "202"}.get(category))
        place = _polar(record, "040", category) if category != 62 else None
        place = place or _cartesian(record, {62: "100", 10: "042"}.get(category))
        clock = record.get_item(time_item)
        if velocity is None:
            self._remark("the tracks carry no velocity: add I048/200, I062/185 or I010/200")
        elif velocity[0] * SPEED_SCALE > MAX_SPEED:
            self._remark("the only targets are faster than 200 m/s, and are left out")
        else:
            self._tracked, self.note = True, None
            self.take_course(
                name,
                len(name),
                NO_TIME if clock is None else round(clock.as_uint() * 1000 / 128),
                round(velocity[0] * SPEED_SCALE),
                round(place[0] * 100) if place else NO_RANGE,
                round(place[1] * 100) % 36000 if place else NO_BEARING,
                round(velocity[1] * 100) % 36000 if velocity[0] else NO_COURSE,
            )
        status = record.get_item(status_item)
        flag = status and status.variation.get_item(ended)
        if flag is not None and flag.as_uint():
            self.end(name, len(name))


def _polar(record: Any, name: str, category: int | None) -> tuple[float, float] | None:
    """A place in metres or, with no category, a velocity in m/s; and its angle in degrees."""
    item = record.get_item(name)
    if item is None:
        return None
    size, angle = divmod(item.as_uint(), 1 << 16)
    unit = {None: _NAUTICAL_MILE / 2**14, 48: _NAUTICAL_MILE / 256, 10: 1.0}[category]
    return size * unit, angle * 360 / 2**16


def _cartesian(record: Any, name: str | None) -> tuple[float, float] | None:
    item = name and record.get_item(name)
    if not item:
        return None
    parts = ("VX", "VY") if name in ("185", "202") else ("X", "Y")
    east, north = (item.variation.get_item(p).variation.content.as_quantity() for p in parts)
    return hypot(east, north), degrees(atan2(east, north)) % 360
