"""A node's files, as a change needs them. A computer has the same in its memory."""

import os
from binascii import hexlify
from hashlib import sha256

from ..compat import TYPE_CHECKING, const
from .switch import ARRIVING, CHANGE, READY, TRYING, Folder

if TYPE_CHECKING:
    from ..hardware import Hardware

MUST_SEE = const("sky_change/must_see")  # If this is there, a blind node fails its probation.
_CHUNK = const(256)


class Drive(Folder):
    def read(self, name: str) -> bytes:
        with open(self.root + name, "rb") as file:
            return file.read()

    def digest(self, name: str) -> str:
        digest, chunk = sha256(), bytearray(_CHUNK)
        with open(self.root + name, "rb") as file:
            while size := file.readinto(chunk):
                digest.update(chunk if size == _CHUNK else chunk[:size])
        return hexlify(digest.digest()).decode()

    def names(self, folder: str) -> "list[str]":
        found = os.listdir(self.root + folder) if self.has(folder) else []
        return [folder + "/" + name for name in sorted(found)]

    def room(self) -> "tuple[int, int]":
        """The bytes in a block, and how many blocks are free."""
        _, block, blocks, free = os.statvfs(self.root)[:4]
        return block, free if free <= blocks else 0  # On a full flash, the count can wrap round.

    def arm(self) -> None:
        """Have the next boot put the change in place."""
        self.rename(ARRIVING, READY)

    def keep(self) -> None:
        """Make the change last."""
        self.remove(TRYING)

    def tidy(self) -> bool:
        """Remove one file of the change. Return whether any is left.

        The plan goes first, because `switch` would misread it once a file of its is missing.
        """
        for name in [READY, TRYING] + self.names(CHANGE) + [CHANGE]:
            if self.has(name):
                self.remove(name)
                return True
        return False


def drive_of(board: "Hardware") -> Drive:
    return getattr(board, "drive", None) or Drive(board.folder)
