"""Take new settings or firmware from a laptop. None of this is loaded until it is used.

A *change* is a set of files that replace the node's own, all or none. `door` says when they may
come in, `receiver` gathers them, `switch` puts them in place at the next boot, and `probation`
decides whether they stay. A node without the memory to watch meanwhile stands `aside`.
"""

import sys

from ..compat import const

# Files that `flash` and a change write, to say what a node has.
SETTINGS = const("sky_settings.json")  # The settings in a user's terms, without their secrets.
SETTINGS_ID = const("sky_settings.id")
BUILD_ID = const("sky_build.id")
ASIDE = const("sky_aside.json")  # The next start is to stand aside. It says if the node could see.

CONFIG_FORMAT = const(1)  # Of config.json.
MOST_PAGES = const(100)  # In which a laptop reads the settings.


def unload_upkeep() -> None:
    """Give the linked units of this package back to the heap. What is in use lasts meanwhile."""
    for name in list(sys.modules):
        if name.startswith("sky_upkeep"):
            del sys.modules[name]
