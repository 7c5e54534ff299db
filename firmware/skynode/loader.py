"""Load a unit of the linked firmware on an ESP32: as machine code, or as bytecode if that must be.

Machine code goes to IRAM. A little of it is nothing else, and the rest is also the system's heap.
"""

import sys

from .compat import TYPE_CHECKING

if TYPE_CHECKING:
    from typing import Any

BYTECODE = "skynode/bytecode"
# `flash` fills these in: each unit's bytes of machine code, and what the system's heap must keep.
SIZES: "dict[str, int]" = {}
KEEP = 0


def load(unit: str) -> None:
    """After one unit as bytecode, all are: machine code passes bytecode pointers it cannot use."""
    if unit not in sys.modules and BYTECODE not in sys.path:
        esp32: Any = __import__("esp32")
        shared, room = esp32.idf_heap_info(esp32.HEAP_DATA), 0
        for region in esp32.idf_heap_info(esp32.HEAP_EXEC):
            _, free, _, _ = region
            room = max(room, free - KEEP if region in shared else free)
        if room < SIZES[unit]:
            sys.path.insert(0, BYTECODE)
    __import__(unit)
