"""Count a node's boots and crashes, and find out how its last run ended.

Start-up unloads this at once, because an ESP32 has least memory just after.
"""

import os

from . import VERSION
from .compat import TYPE_CHECKING, const
from .upkeep import BUILD_ID, SETTINGS_ID
from .upkeep.switch import CHANGE

if TYPE_CHECKING:
    from typing import Any

    from .hardware import Hardware
    from .store import Store

FUNCTIONS = const("skynode/linked/functions.json")  # What the linked firmware's were called.
ROLLED_BACK = const("rolled back: ")  # A fault that starts with this is a change's.
_ACCIDENTS = {"watchdog": "the watchdog found the node hung", "hard": "the system panicked"}


def count_boot(board: "Hardware", store: "Store") -> "tuple[dict[str, Any], str | None]":
    """Return the state that outlives a run, and what went wrong in the last one."""
    state: dict[str, Any]
    # An erased board must not repeat boot numbers that a monitor has seen.
    random = int.from_bytes(os.urandom(3), "big")
    try:
        saved = store.load("state.json")
        state = {key: int(saved[key]) for key in ("boot", "crashes", "expected")}
        crash, state["fault"] = saved.get("crash"), saved.get("fault")
    except (ValueError, KeyError, TypeError):
        state, crash = {"boot": random, "crashes": 0, "expected": True, "fault": None}, None
    # A restart looks like the watchdog on an RP2040, and like a panic on an ESP32, so we note
    # when one was meant.
    if board.reset_cause in _ACCIDENTS:
        if state["expected"]:
            board.reset_cause = "restart"
        else:
            state["crashes"] += 1
            crash = _ACCIDENTS[board.reset_cause]
    if failure := _failed_change(board, store, crash):
        crash, state["crashes"] = failure, 0  # They were not this firmware's, or these settings'.
    elif crash:
        crash = _readable(crash, store, FUNCTIONS)
    if crash:
        state["fault"] = {"boot": state["boot"], "error": crash}
    state["boot"] += 1
    state["expected"] = False
    try:
        store.save("state.json", state)
    except OSError:
        state["boot"] = random
    return state, crash


def _failed_change(board: "Hardware", store: "Store", crash: "str | None") -> "str | None":
    """If the last run was a change's, and has been taken back, the reason."""
    if not store.has(CHANGE):
        return None
    from .upkeep import unload_upkeep
    from .upkeep.aftermath import as_it_ran, why_it_failed

    unload_upkeep()
    if (reason := why_it_failed(board)) is None:
        return None
    reason = reason or crash or "it restarted or lost power while on probation"
    functions = as_it_ran(board, FUNCTIONS)
    return ROLLED_BACK + _readable(" ".join(reason.split())[-200:], store, functions)


def identity(store: "Store", state: "dict[str, Any]") -> "dict[str, Any]":
    """What a laptop is told of which node this is."""
    about = {"version": VERSION, "fault": state["fault"]}
    for key, name in (("build", BUILD_ID), ("settings", SETTINGS_ID)):
        try:
            about[key] = store.load(name)
        except ValueError:
            about[key] = None  # The next change mends it.
    return about


def _readable(traceback: str, store: "Store", functions: str) -> str:
    """With the names that its functions have in the source, which are in the file `functions`."""
    try:
        names = (store.load(functions) or {}) if "File " in traceback else {}
        words = traceback.split(" ")
    except (ValueError, MemoryError, AttributeError):
        return traceback
    for i in range(1, len(words)):
        if words[i - 1] == "in":
            words[i] = names.get(words[i], words[i])
    return " ".join(words)
