"""At boot, put a change in place, or take back one that has not passed its probation.

`flash` installs this module by itself as sky_switch.mpy, which no change may replace. So it imports
nothing of the firmware, and later firmware must keep to the layout that is described here.

A change is in the folder CHANGE. Its *plan* has a line for each file: a SHA-256 in hex, or GONE, a
space, and the file's path. The new file for line n is called `n`, and the one that it replaces is
kept as `n.old`, which is empty if there was none. The plan's name says how far the change has come.

littlefs does each step whole or not at all, and a step that is done is skipped. So after a power
cut, the next boot simply starts again from the top.

There is one trap. After a power cut within a rename between two folders, littlefs hides the file
that comes next in the old folder, until something is written. If that were main.py, nothing ever
would be. So no file is renamed out of the root, and `boot` begins with a write.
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
FIRST_OLD = const("sky_change/1.old")  # Until this is there, no file has been touched.
GONE = const("-")  # For a file that is to be removed.
_COPY = const("sky_change/copy")


class Folder:
    def __init__(self, root: str) -> None:
        self.root = root

    def has(self, name: str) -> bool:
        try:
            return bool(os.stat(self.root + name))
        except OSError:
            return False

    def size(self, name: str) -> int:
        """0 for a file that is not there."""
        return os.stat(self.root + name)[6] if self.has(name) else 0

    def make_folder(self, name: str) -> None:
        try:
            os.mkdir(self.root + name)
        except OSError:
            pass  # It is there already, or the first write to it will fail too.

    def remove(self, name: str) -> None:
        (os.rmdir if name == CHANGE else os.remove)(self.root + name)

    def copy(self, name: str, to: str) -> None:
        with open(self.root + name, "rb") as source, open(self.root + to, "wb") as file:
            file.write(source.read())

    def rename(self, old: str, new: str) -> None:
        replace = getattr(os, "replace", os.rename)  # Only `replace` overwrites on Windows.
        replace(self.root + old, self.root + new)

    def append(self, name: str, data: bytes) -> None:
        with open(self.root + name, "ab") as file:
            file.write(data)

    def blame(self, reason: str) -> None:
        try:
            self.append(WHY, reason.encode())
        except OSError:
            pass  # Going back matters more than saying why.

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
    if folder.has(CHANGE):
        folder.make_folder(CHANGE)  # To littlefs even this is a write.
    if folder.has(READY):
        try:
            _put_in_place(folder)
            folder.rename(READY, TRYING)
            return True
        except OSError:
            folder.rename(READY, TRYING)
            folder.blame("it could not write its files")
    if folder.has(TRYING):
        _take_back(folder)
        folder.rename(TRYING, FAILED)
    return False


def _put_in_place(folder: Folder) -> None:
    for new, digest, path in list(entries(folder, READY)):
        if not folder.has(new + ".old"):
            _set_aside(folder, path, new + ".old")
        if folder.has(new):
            folder.rename(new, path)
        elif digest == GONE and folder.has(path):
            folder.remove(path)


def _set_aside(folder: Folder, path: str, old: str) -> None:
    if not folder.has(path):
        folder.append(old, b"")
    elif "/" in path:
        folder.rename(path, old)
    else:
        folder.copy(path, _COPY)
        folder.rename(_COPY, old)


def _take_back(folder: Folder) -> None:
    for new, _, path in list(entries(folder, TRYING)):
        old = new + ".old"
        if not folder.has(old):
            continue
        if "/" in path and folder.has(path):
            folder.rename(path, new)  # A traceback may need the names that are in it.
        if folder.size(old):
            folder.rename(old, path)
        else:
            if folder.has(path):
                folder.remove(path)
            folder.remove(old)
