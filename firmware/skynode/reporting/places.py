"""A sample's place as fields of a record. Only a node that is asked for samples loads this."""

from ..sensors.base import NO_BEARING, NO_COURSE, NO_MEASURE, NO_RANGE


def place(
    reach: int,
    bearing: int,
    course: int = NO_COURSE,
    height: int = NO_MEASURE,
    rcs_db: int = NO_MEASURE,
) -> bytes:
    """The `range`, `bearing`, `course`, `height` and `rcs_db` fields, where they are known."""
    fields = b"" if reach == NO_RANGE else b',"range":%d.%02d' % (reach // 100, reach % 100)
    if bearing != NO_BEARING:
        fields += b',"bearing":%.2f' % (bearing / 100)
    if course != NO_COURSE:
        fields += b',"course":%d.%02d' % (course // 100, course % 100)
    if height != NO_MEASURE:
        fields += b',"height":%.2f' % (height / 100)
    if rcs_db != NO_MEASURE:
        fields += b',"rcs_db":%.2f' % (rcs_db / 100)
    return fields
