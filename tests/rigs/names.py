"""`make names`: list the names in a checkout of MicroPython's source, for the linker."""

import re
import sys
import textwrap
from pathlib import Path

FOLDERS = "py", "extmod", "shared", "ports/rp2", "ports/esp32"


def names_in(checkout):
    """Its C code spells every name of a module, an attribute or a keyword as MP_QSTR_name."""
    paths = [path for folder in FOLDERS for path in (checkout / folder).rglob("*.[ch]")]
    assert paths, f"{checkout} is not MicroPython's source"
    texts = (path.read_text(errors="ignore") for path in paths)
    return {name for text in texts for name in re.findall(r"MP_QSTR_([A-Za-z]\w*)", text)}


if __name__ == "__main__":
    listing = textwrap.fill(" ".join(sorted(names_in(Path(sys.argv[1])))), 100)
    Path(sys.argv[2]).write_text(listing + "\n")
