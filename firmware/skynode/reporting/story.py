"""The fields of a detection that many nodes never send. The first record with one loads this.

They are spelt at once, into the record's `tail`, so that a queue of other records is smaller.
"""

from ..compat import TYPE_CHECKING
from .speller import HUNDREDTHS, STRING, WHOLE, Speller

if TYPE_CHECKING:
    from typing import Any

FIELDS = (
    ("height", HUNDREDTHS),
    ("rcs_db", HUNDREDTHS),
    ("doing", STRING),
    ("doing_for", WHOLE),
    ("rule", STRING),
    ("continues", STRING),
)


class Story:
    def __init__(self) -> None:
        blanks = [b',"%s":%s' % (name.encode(), bytes((kind,))) for name, kind in FIELDS]
        self._speller, self._line = Speller(b"".join(blanks)), bytearray()

    def spell(self, values: "tuple[Any, ...]") -> bytes:
        """With a value for each of FIELDS, of which one at least is not None."""
        return bytes(self._speller.spell(values, self._line))
