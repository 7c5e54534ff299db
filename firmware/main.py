"""What a board runs at power-up: a node, kept alive by its supervisor."""

import os

if "sky_change" in os.listdir("/"):  # New settings or firmware are on their way.
    import sys

    import machine
    import sky_switch  # type: ignore[import-not-found]

    if sky_switch.boot(sky_switch.Folder("/")):
        # They are in place. If they hang or crash, the next boot puts the old ones back.
        machine.WDT(timeout=30000 if sys.platform == "esp32" else 8300)
        del sky_switch, sys.modules["sky_switch"]
        try:
            import sky_start  # type: ignore[import-not-found]

            board = sky_start.Board()
            sky_start.supervise(board)
        except Exception as error:
            with open("/sky_change/why", "w") as file:
                sys.print_exception(error, file)
        machine.reset()
    del sky_switch, sys.modules["sky_switch"]

try:  # The same code as `skysift flash` links it, which takes far less memory.
    from sky_start import Board, supervise
except ImportError:
    from skynode.board import Board
    from skynode.supervisor import supervise

supervise(Board())
