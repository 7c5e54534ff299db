"""The base of sensors that send binary frames.

No length is trusted. The buffer has a limit, and after any failed check the search goes on
from the byte after the supposed start, so a false header cannot swallow a real frame.
"""

from ..compat import TYPE_CHECKING, const
from .base import Sensor

if TYPE_CHECKING:
    from typing import Any

    from .base import Take

MORE = const(0)
INVALID = const(-1)


class Frames(Sensor):
    magic = b""  # How every frame starts, if they all start alike.
    longest = 128

    def __init__(self, take: "Take", options: "dict[str, Any]") -> None:
        super().__init__(take, options)
        self.data = bytearray(self.longest)
        self._view = memoryview(self.data)
        self._filled = 0

    def frame(self, at: int, have: int) -> int:
        """Decode the frame at `self.data[at]`. Return its size, MORE or INVALID."""
        raise NotImplementedError

    def grow(self, size: int) -> None:
        """Make room for frames of `size` bytes, if the heap has it."""
        try:
            data = bytearray((size + 1023) // 1024 * 1024)
        except MemoryError:
            return
        data[: self.longest] = self.data
        self.data, self._view, self.longest = data, memoryview(data), len(data)

    def feed(self, data: "Any", size: int) -> int:
        source, done = memoryview(data), 0
        while done < size:
            count = min(size - done, self.longest - self._filled)
            self._view[self._filled : self._filled + count] = source[done : done + count]
            self._filled += count
            done += count
            self._scan(False)
        return 0

    def pause(self) -> None:
        """The rest of an unfinished frame is not coming."""
        if self._filled:
            self._scan(True)

    def _scan(self, last: bool) -> None:
        at, end = 0, self._filled
        while at < end:
            start = self.data.find(self.magic, at, end)
            if start < 0:
                start = end if last else max(at, end - len(self.magic) + 1)
                self.garbage += start - at
                at = start
                break
            self.garbage += start - at
            at = start
            size = self.frame(at, end - at)
            if size > 0:
                self.frames += 1
                at += size
            elif size == MORE and not last and end - at < self.longest:
                break
            else:
                self.garbage += 1
                at += 1
        if at:
            self._view[: end - at] = self._view[at:end]
            self._filled = end - at
