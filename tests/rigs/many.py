"""Usage: python -m tests.rigs.many FOLDER. Runs the firmware once for each folder in that one."""

import sys
import threading
from pathlib import Path

from skynode import startup
from skynode.supervisor import supervise
from skynode.upkeep import switch
from skysift.desktop.loopback import Desktop


class Quiet:
    """A console that nobody reads, and a radar with nothing to say."""

    grain = 1

    def any(self):
        return 0

    def read(self):
        return None

    def write(self, data, at=0):
        return len(data)


class OneOfMany(Desktop):
    nap_ms = 100

    def __init__(self, folder):
        self.folder, self.chip_id, self.reset_cause = f"{folder}/", folder.name, "power"
        self._console, self._radar, self._epoch = Quiet(), Quiet(), 0

    def live(self):
        while True:
            switch.boot(switch.Folder(self.folder))
            supervise(self)


if __name__ == "__main__":
    startup.unload = lambda name: None  # They share their modules.
    for folder in Path(sys.argv[1]).iterdir():
        threading.Thread(target=OneOfMany(folder).live).start()
