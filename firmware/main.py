"""What a board runs at power-up: a node, kept alive by its supervisor."""

import os

if "sky_change" in os.listdir("/"):  # New settings or firmware are on their way.
    __import__("sky_boot").run()

try:  # The same code as `skysift flash` links it, which takes far less memory.
    from sky_start import Board, supervise  # type: ignore[import-not-found]
except ImportError:
    from skynode.board import Board
    from skynode.supervisor import supervise

supervise(Board())
