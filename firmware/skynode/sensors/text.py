"""Lines of `speed`, `track,speed` or `track,t,speed`.

The last may go on with any of `course,range,bearing,height,rcs_db`.
"""

from array import array

from ..compat import TYPE_CHECKING, const, micropython, ptr8, ptr32
from .lines import Lines, number

if TYPE_CHECKING:
    from typing import Any

    from .base import Take

# Viper folds only this module's constants, so these repeat the shared ones.
_MAX_SPEED = const(2000000)
_MAX_NAME = const(36)
_NONE = const(-1)
_NO_BEARING = const(-36001)
_NO_MEASURE = const(-(1 << 24))
_CIRCLE = const(36000)  # It limits hundredths of a dB too, so that a float can hold the area.
_HIGHEST = const(10000000)

# The columns. The last is the cross-section.
_NAME_COLUMN = const(0)
_TIME_COLUMN = const(1)
_SPEED_COLUMN = const(2)
_COURSE_COLUMN = const(3)
_RANGE_COLUMN = const(4)
_BEARING_COLUMN = const(5)
_HEIGHT_COLUMN = const(6)
_COLUMNS = const(8)

_SPACE = const(0x20)
_COMMA = const(0x2C)
_DIGIT_0 = const(0x30)


class Text(Lines):
    longest = 160

    def __init__(self, take: "Take", options: "dict[str, Any]") -> None:
        super().__init__(take, options)
        self.slowest = -_MAX_SPEED if options.get("signed") else 0
        self._ends = array("i", [0] * _COLUMNS)

    @micropython.viper
    def parse(self, size: int) -> int:
        text = self.line
        line = ptr8(text)
        ends = ptr32(self._ends)  # Where each column ends, up to the `last`.
        last = 0
        i = 0
        while i < size:
            if line[i] <= _COMMA:  # This test is only for speed.
                if line[i] == _COMMA and last < _COLUMNS - 1:
                    ends[last] = i
                    last += 1
                elif line[i] == _COMMA or line[i] < _SPACE:
                    return 0
            i += 1
        ends[last] = size

        read = number
        column = last if last < _SPEED_COLUMN else _SPEED_COLUMN
        speed = int(read(line, ends[column - 1] + 1 if last else 0, ends[column], 4, 0))
        if speed > _MAX_SPEED or (speed < 0 and speed < int(self.slowest)):
            return 0
        time = _NONE
        if last >= _SPEED_COLUMN and ends[_TIME_COLUMN] > ends[_NAME_COLUMN] + 1:
            time = int(read(line, ends[_NAME_COLUMN] + 1, ends[_TIME_COLUMN], 3, 1))
            if time < 0:
                return 0
        course = _NONE
        reach = _NONE
        bearing = _NO_BEARING
        height = _NO_MEASURE
        rcs = _NO_MEASURE
        while column < last:  # An empty cell is a value that the radar does not know.
            column += 1
            if ends[column] > ends[column - 1] + 1:
                value = int(read(line, ends[column - 1] + 1, ends[column], 2, 0))
                if column == _RANGE_COLUMN:
                    if value < 0:
                        return 0
                    reach = value
                elif column == _HEIGHT_COLUMN:
                    if value > _HIGHEST or value < 0 - _HIGHEST:
                        return 0
                    height = value
                elif value > _CIRCLE or value < 0 - _CIRCLE:
                    return 0
                elif column == _COURSE_COLUMN:
                    course = value + _CIRCLE if value < 0 else value
                elif column == _BEARING_COLUMN:
                    bearing = value
                else:
                    rcs = value

        size = ends[_NAME_COLUMN]
        if last == 0:
            line[0] = _DIGIT_0  # A bare speed belongs to track "0".
            size = 1
        while size > 0 and line[size - 1] == _SPACE:
            size -= 1
        if size == 0 or size > _MAX_NAME:
            return 0
        if last > _BEARING_COLUMN and self.gauge:
            self.gauge(text, size, height, rcs)
        self.delivered_to.take_course(text, size, time, speed, reach, bearing, course)
        return 1
