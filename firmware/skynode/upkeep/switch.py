"""At boot, put a change in place, or take back one that has not passed its probation.

`flash` installs this module by itself as sky_switch.mpy, which no change may replace. So it imports
nothing of the firmware, and later firmware must keep to the layout that is described here.

A change is in the folder CHANGE. Its *plan* has a line for each file: a SHA-256 in hex, or GONE, a
space, and the file's path. The new file for line n is called `n`, and the one that it replaces is
kept as `n.old`. The plan's own name says how far the change has come.

Every step is one rename, which littlefs does whole or not at all, and a step that is done is
skipped. So after a power cut, the next boot simply starts again from the top.
"""

import os

from ..compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Iterator

CHANGE = const("sky_change")
ARRIVING = const("sky_change/0")
READY = const("sky_change/ready")  # Every file is there, and has its hash.
TRYING = const("sky_change/trying")  # They are in place, and have been started once.
FAILED = const("sky_change/failed")  # The old ones are back.
WHY = const("sky_change/why")  # The reason for that, if anyone has had time to write it.
GONE = const("-")  # For a file that is to be removed.


class Folder:
    def __init__(self, root: str) -> None:
        self.root = root

    def has(self, name: str) -> bool:
        try:
            return bool(os.stat(self.root + name))
        except OSError:
            return False

    def rename(self, old: str, new: str) -> None:
        os.rename(self.root + old, self.root + new)

    def append(self, name: str, data: bytes) -> None:
        with open(self.root + name, "ab") as file:
            file.write(data)

    def lines(self, name: str) -> "Iterator[str]":
        with open(self.root + name) as file:
            yield from file


def entries(folder: Folder, plan: str) -> "Iterator[tuple[str, str, str]]":
    """For each line of a plan: the name of its new file, that file's hash, and where it goes."""
    for number, line in enumerate(folder.lines(plan), 1):
        digest, path = line.split()
        yield "%s/%d" % (CHANGE, number), digest, path


def boot(folder: Folder) -> bool:
    """Return whether a change has been put in place, so that the node starts on probation."""
    if folder.has(READY):
        try:
            _put_in_place(folder)
            folder.rename(READY, TRYING)
            return True
        except OSError:
            folder.rename(READY, TRYING)
            blame(folder, "its flash refused a write")
    if folder.has(TRYING):
        _take_back(folder)
        folder.rename(TRYING, FAILED)
    return False


def blame(folder: Folder, reason: str) -> None:
    try:
        folder.append(WHY, reason.encode())
    except OSError:
        pass  # Going back matters more than saying why.


def _put_in_place(folder: Folder) -> None:
    for new, digest, path in list(entries(folder, READY)):
        has_new = folder.has(new)
        if (has_new or digest == GONE) and folder.has(path):
            folder.rename(path, new + ".old")
        if has_new:
            folder.rename(new, path)


def _take_back(folder: Folder) -> None:
    for new, digest, path in list(entries(folder, TRYING)):
        if digest != GONE and not folder.has(new):
            folder.rename(path, new)
        if folder.has(new + ".old"):
            folder.rename(new + ".old", path)
