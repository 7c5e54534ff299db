"""What an ASTERIX record says of its target, from the items that libasterix has parsed."""

from typing import Any

from .targets import Polar, polar

_NAUTICAL_MILE, _FOOT = 1852.0, 0.3048
# By what they mark a target as: the flags, each as a path to its item.
_SENSOR_FLAGS = {"simulated": ["020 SIM"], "test": ["020 TST", "020 RAB"], "ghost": ["170 GHO"]}
_SYSTEM_FLAGS = {"simulated": ["080 SIM", "340 TYP SIM"], "test": ["340 TYP TST", "340 TYP RAB"]}


class Report:
    def __init__(self, category: int, record: Any) -> None:
        self.category, self._record = category, record

    def _item(self, path: str) -> Any:
        first, *rest = path.split()
        item = self._record.get_item(first)
        for name in rest:
            item = None if item is None else item.variation.get_item(name)
        return item

    def _count(self, path: str) -> int | None:
        item = self._item(path)
        return None if item is None else int(item.as_uint())

    def _signed(self, path: str, step: float) -> float | None:
        """Steps are given here, because libasterix has the wrong one for I010/202."""
        item = self._item(path)
        if item is None:
            return None
        half = 1 << len(item.unparse()) - 1
        return float(((item.as_uint() ^ half) - half) * step)

    def _polar(self, name: str, step: float) -> Polar | None:
        both = self._count(name)
        return None if both is None else ((both >> 16) * step, (both & 0xFFFF) * 360 / 2**16)

    def _cartesian(self, name: str, prefix: str, step: float) -> Polar | None:
        east, north = (self._signed(f"{name} {prefix}{axis}", step) for axis in "XY")
        return None if east is None or north is None else polar(complex(north, east))

    def source(self) -> int:
        return self._count("010") or 0

    def is_status(self) -> bool:
        """Category 010 also marks each update cycle, and tells of the sensor's state."""
        return self.category == 10 and self._count("000") in (2, 3, 4)

    def track(self) -> int | None:
        if self.category == 62:
            return self._count("040")
        number = self._count("161")
        return None if number is None else number & 0xFFF

    def seconds(self) -> float | None:
        ticks = self._count("070" if self.category == 62 else "140")
        return None if ticks is None else ticks / 128

    def is_last(self) -> bool:
        return bool(self._count("080 TSE" if self.category == 62 else "170 TRE"))

    def velocity(self) -> Polar | None:
        if self.category == 62:
            return self._cartesian("185", "V", 0.25)
        found = self._polar("200", _NAUTICAL_MILE / 2**14)
        return found or (self._cartesian("202", "V", 0.25) if self.category == 10 else None)

    def place(self) -> Polar | None:
        if self.category == 62:
            return self._cartesian("100", "", 0.5)
        steps = (_NAUTICAL_MILE / 256, _NAUTICAL_MILE / 128) if self.category == 48 else (1, 1)
        return self._polar("040", steps[0]) or self._cartesian("042", "", steps[1])

    def fix(self) -> tuple[float, float] | None:
        if self.category == 48:
            return None
        name, step = ("105", 180 / 2**25) if self.category == 62 else ("041", 180 / 2**31)
        latitude, longitude = (self._signed(f"{name} {part}", step) for part in ("LAT", "LON"))
        return None if latitude is None or longitude is None else (latitude, longitude)

    def height(self) -> float | None:
        """Above the sensor's own ground."""
        return self._signed("091", 6.25 * _FOOT) if self.category == 10 else None

    def altitude(self) -> float | None:
        if self.category == 48:
            return self._signed("110 3DH", 25 * _FOOT)
        return self._signed("130", 6.25 * _FOOT) if self.category == 62 else None

    def unreal(self) -> str | None:
        flags = (_SYSTEM_FLAGS if self.category == 62 else _SENSOR_FLAGS).items()
        return next((kind for kind, paths in flags if any(map(self._count, paths))), None)

    def answers(self) -> bool:
        """Whether it has a transponder. A field that a sender has left at zero never says so."""
        code = "070" if self.category == 48 else "060"
        if self._count(f"{code} MODE3A") and not self._count(f"{code} V"):
            return True
        if self.category == 62:
            secondary = (self._count("340 TYP TYP") or 0) >= 2 or self._count("080 SDS") == 1
            return secondary or bool(self._count("380 ADR"))
        kind = self._count("020 TYP") or 0
        secondary = (
            kind >= 2 or self._count("170 RAD") == 2 if self.category == 48 else 0 < kind < 3
        )
        return secondary or bool(self._count("220"))
