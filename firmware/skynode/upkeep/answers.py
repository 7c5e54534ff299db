"""The commands by which a laptop looks after a node. Those that bring files go to `receiver`."""

import sys
from binascii import b2a_base64

from ..compat import TYPE_CHECKING, const
from . import MOST_PAGES, SETTINGS

if TYPE_CHECKING:
    from typing import Any

    from ..node import Node
    from .receiver import Receiver

_PAGE = const(288)  # Bytes of the settings in one result.


class Answers:
    def __init__(self, node: "Node") -> None:
        self._node = node
        self._receiver: Receiver | None = None

    def obey(self, command: "dict[str, Any]") -> "dict[str, Any]":
        """Return the fields of its result."""
        if command["cmd"] == "about":
            return self._about()
        if command["cmd"] == "keep":
            return self._confirm()
        return self._read(command) if command["cmd"] == "read" else self._receive(command)

    def _receive(self, command: "dict[str, Any]") -> "dict[str, Any]":
        """With `wait`, the laptop is to send the same command again."""
        from . import door

        node = self._node
        if node.probation and command["cmd"] != "files":  # With that, a laptop tests the way in.
            raise ValueError("its last change is still on probation")
        if not command.get("force") and door.is_busy(node):
            return {"wait": "drone"}
        if self._receiver is None:
            if not door.make_room(node):
                return {"wait": "room"}
            from .receiver import Receiver

            self._receiver = Receiver(node)
        if node.aside:
            node.aside.stay()
        return self._receiver.obey(command)

    def _about(self) -> "dict[str, Any]":
        python, node = sys.implementation, self._node
        about = {
            "is_process": getattr(node.board, "is_process", False),
            "micropython": python.version[:3],
            "mpy": getattr(python, "_mpy", 0),
            "machine": getattr(python, "_machine", ""),
            "tuned": node.store.has("tuned.json"),
            "wiring": node.store.load("board.json"),
            "probation": bool(node.probation),
        }
        about.update(node.about)
        return about

    def _read(self, command: "dict[str, Any]") -> "dict[str, Any]":
        if not (isinstance(page := command.get("page"), int) and 0 <= page < MOST_PAGES):
            raise ValueError("there is no such page")
        with open(self._node.store.folder + SETTINGS, "rb") as file:
            file.seek(page * _PAGE)
            data = file.read(_PAGE)
        return {"data": b2a_base64(data).decode().strip(), "more": len(data) == _PAGE}

    def _confirm(self) -> "dict[str, Any]":
        if self._node.probation:
            self._node.probation.is_confirmed = True
        return {}
