"""Notice a report that has been logged or forwarded twice, as it came in and as it went out."""

from binascii import crc32

from ..compat import const
from ..ticks import ticks_diff

_SOON_MS = const(400)  # A copy follows its original within this time.
_MOST_COPIES = const(3)  # More than this come from a radar that has hung, which must be noticed.
_MOST_TARGETS = const(64)


class Copies:
    def __init__(self) -> None:
        # By target: its last report's checksum, time and arrival, and the copies of it so far.
        self._last: dict[int, tuple[int, int, int, int]] = {}
        self._newest = -1  # The target of the newest report.
        self._repeated = self._repeated_before = False  # That report, and the one before it.

    def is_copy(self, target: int, report: bytes, time: int, arrival: int) -> bool:
        """`time` is negative if the report has none.

        Such a report may be the same as the last because its target is steady. So it is taken
        for a copy only if the report before it came twice too.
        """
        checksum = crc32(report) & 0xFFFFFFF
        if target in self._last:
            last_checksum, last_time, last_arrival, copies = self._last[target]
            apart = max(abs(ticks_diff(time, last_time)), abs(ticks_diff(arrival, last_arrival)))
            if checksum == last_checksum and apart < _SOON_MS:
                self._repeated = self._repeated or target == self._newest
                if copies < _MOST_COPIES and (time >= 0 or self._repeated_before):
                    self._last[target] = checksum, last_time, last_arrival, copies + 1
                    return True
                self._last[target] = checksum, time, arrival, 0
                return False
        elif len(self._last) >= _MOST_TARGETS:
            self._last.clear()
        self._last[target] = checksum, time, arrival, 0
        self._newest, self._repeated, self._repeated_before = target, False, self._repeated
        return False
