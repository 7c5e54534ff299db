"""Import the plain modules from the one file in which `skysift flash` has packed them.

A node runs the linked firmware, and has these only for programs of the user's own. As a hundred
small files they would take minutes to copy, and the room on a Pico W's flash that an update needs.

The file's first line has " PATH:START:SIZE" for each module, where START counts from that line's
end.
"""

import errno
import io
import os

ARCHIVE = "skynode/modules.bin"
_MOUNT_POINT = "/sky_modules"
_FOLDER, _FILE = 0x4000, 0x8000


class Archive:
    """As much of a file system as `import` asks for."""

    def mount(self, read_only: bool, make: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        with open("/" + ARCHIVE, "rb") as file:
            index = file.readline().decode()
        if " %s:" % path in index:
            kind = _FILE
        elif " %s/" % path.rstrip("/") in index:
            kind = _FOLDER
        else:
            raise OSError(errno.ENOENT)
        return (kind,) + (0,) * 9

    def open(self, path: str, mode: str) -> io.BytesIO:
        with open("/" + ARCHIVE, "rb") as file:
            _, found, rest = file.readline().decode().partition(" %s:" % path)
            if not found:
                raise OSError(errno.ENOENT)
            start, size = rest.split(None, 1)[0].split(":")
            file.seek(int(start), 1)
            return io.BytesIO(file.read(int(size)))


def mount() -> str:
    """Return the folder that the package's modules are then in."""
    if _MOUNT_POINT[1:] not in os.listdir("/"):
        os.mount(Archive(), _MOUNT_POINT)  # type: ignore[attr-defined, unused-ignore]
    return _MOUNT_POINT
