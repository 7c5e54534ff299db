"""The commands by which a change arrives. docs/contributing/changes.md describes each.

All that has arrived is on flash, and nothing in memory, so a transfer goes on after a restart.
"""

import json
from binascii import a2b_base64, hexlify, unhexlify

from ..compat import TYPE_CHECKING, const
from . import BUILD_ID, CONFIG_FORMAT, SETTINGS, SETTINGS_ID, door
from .drive import MUST_SEE, drive_of
from .switch import ARRIVING, CHANGE, GONE, entries

if TYPE_CHECKING:
    from typing import Any

    from ..node import Node

    Fields = dict[str, Any]

SETTINGS_FILES = "config.json", "model.json", "board.json", "ca.der", SETTINGS, SETTINGS_ID
_FIRMWARE_FILES = "sky_start.mpy", BUILD_ID
_FIRMWARE_FOLDERS = "skynode/linked", "skynode/bytecode"
DIGITS = const(16)  # Of a hash, in a list of files.
_FILES_A_PAGE = const(5)  # The radar goes unread while they are hashed.
_INLINE = const(64)  # littlefs gives a file as small as this no block of its own.
_POINTERS = const(64)  # It takes no more than this of a block to chain it to the others.
_SPARE_BLOCKS = const(12)  # For the folder itself, and for alerts that wait meanwhile.


class Receiver:
    """Each command `name` is the method `_on_name`, which returns the fields of its result."""

    def __init__(self, node: "Node") -> None:
        self._node, self._drive = node, drive_of(node.board)

    def obey(self, command: "Fields") -> "Fields":
        try:
            return getattr(self, "_on_" + command["cmd"])(command)
        except (KeyError, IndexError, TypeError, OverflowError):
            raise ValueError("the command is malformed")
        except OSError as error:
            raise ValueError("its flash is full or failing (error %s)" % error.errno)

    def _on_files(self, command: "Fields") -> "Fields":
        """A page of the firmware's files, each with the start of its hash."""
        drive, at = self._drive, command["at"]
        names = [name for name in _FIRMWARE_FILES if drive.has(name)]
        for folder in _FIRMWARE_FOLDERS:
            names += drive.names(folder)
        page = {name: drive.digest(name)[:DIGITS] for name in names[at : at + _FILES_A_PAGE]}
        return {"files": page, "count": len(names)}

    def _on_begin(self, command: "Fields") -> "Fields":
        """`sizes` are those of the plan and then of each of its files."""
        drive, sizes, tag = self._drive, command["sizes"], _tag(command)
        if not drive.has(tag):
            while drive.tidy():
                self._node.board.feed_watchdog()
        have = [drive.size("%s/%d" % (CHANGE, number)) for number in range(len(sizes))]
        block, free = drive.room()
        needed = _blocks(sizes, block) - _blocks(have, block) + _SPARE_BLOCKS
        if needed > free:
            kilobytes = free * block // 1000, needed * block // 1000
            raise ValueError("its flash has %d kB free, and this needs %d kB. Use USB" % kilobytes)
        drive.make_folder(CHANGE)
        drive.append(tag, b"")
        return {"have": have}

    def _on_piece(self, command: "Fields") -> "Fields":
        """One that does not follow on is passed over, and the result says where to go on from."""
        self._check_tag(command)
        drive, network, name = self._drive, self._node.network, "%s/%d" % (CHANGE, command["file"])
        if command["at"] == drive.size(name):
            data = a2b_base64(command["data"])
            if network and command.get("nonce"):
                from .sealed import sealed

                data = sealed(network.mqtt.key, command["nonce"], data)
            drive.append(name, data)
        return {"have": drive.size(name)}

    def _on_switch(self, command: "Fields") -> "Fields":
        """The command is signed and has the plan's hash, and the plan has every file's."""
        self._check_tag(command)
        drive, node = self._drive, self._node
        self._check(ARRIVING, command["plan"], "the plan")
        config, has_firmware = None, False
        for new, digest, path in entries(drive, ARRIVING):
            self._check_entry(new, digest, path)
            node.board.feed_watchdog()
            if path == "config.json":
                config = new
            elif path == BUILD_ID:
                has_firmware = True
        if config and not has_firmware:  # Later firmware may come with a later format.
            self._check_settings(config)
        if command["must_see"] and door.could_see(node):
            drive.append(MUST_SEE, b"")
        elif drive.has(MUST_SEE):
            drive.remove(MUST_SEE)
        drive.arm()
        door.restart(node)
        return {}

    def _check_tag(self, command: "Fields") -> None:
        if not self._drive.has(_tag(command)):
            raise ValueError("a restart or another change has ended this one. Send it again")

    def _check(self, name: str, digest: str, title: str) -> None:
        """A damaged file is removed, so that the next try sends it afresh."""
        if not self._drive.has(name):
            raise ValueError(title + " has not arrived")
        if self._drive.digest(name) != digest:
            self._drive.remove(name)
            raise ValueError(title + " does not have its hash")

    def _check_entry(self, new: str, digest: str, path: str) -> None:
        folder, _, _ = path.rpartition("/")
        if folder in _FIRMWARE_FOLDERS:
            self._drive.make_folder(folder)
        elif path not in SETTINGS_FILES + _FIRMWARE_FILES + ("tuned.json",):
            raise ValueError("a change may not touch " + path)
        if digest != GONE:
            self._check(new, digest, path)

    def _check_settings(self, name: str) -> None:
        """Only this much fits beside a running node. Probation checks the rest."""
        if json.loads(self._drive.read(name))["format"] != CONFIG_FORMAT:
            raise ValueError("config.json is not format %d" % CONFIG_FORMAT)


def _tag(command: "Fields") -> str:
    """An empty file, whose name says which plan is arriving."""
    digest = unhexlify(command["plan"][:DIGITS])  # This refuses all but hex, such as a path.
    return CHANGE + "/" + hexlify(digest).decode()


def _blocks(sizes: "list[int]", block: int) -> int:
    return sum(size // (block - _POINTERS) + 1 for size in sizes if size > _INLINE)
