"""What main.py runs while there is a change on flash. `flash` installs it as sky_boot.mpy."""

import sys

_WATCHDOG_MS = 30000 if sys.platform == "esp32" else 8300  # An RP2040 can wait no longer.


def run() -> None:
    """Return if the node is to start as usual, and otherwise run it on probation."""
    switch, machine = __import__("sky_switch"), __import__("machine")
    try:
        is_switched = switch.boot(switch.Folder("/"))
    except OSError:
        is_switched = True  # Perhaps in part. Run what there is, and try again at the next boot.
    del switch, sys.modules["sky_switch"], sys.modules["sky_boot"]
    if not is_switched:
        return
    # However early the new files hang or crash, the next boot puts the old ones back.
    machine.WDT(timeout=_WATCHDOG_MS)
    try:
        start = __import__("sky_start")
        start.supervise(start.Board())
    except Exception as error:
        with open("/sky_change/why", "w") as file:
            sys.print_exception(error, file)  # type: ignore[attr-defined, unused-ignore]
    machine.reset()
