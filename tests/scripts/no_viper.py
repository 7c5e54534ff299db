"""A unix port that was built without a native emitter, as the wheel for Apple Silicon is.

Tests copy this file to micropython_unix.py. It refuses what such a port refuses (py/compile.c and
py/persistentcode.c): viper in source, and machine code in an .mpy file. Then it runs the real one.
"""

import os
import sys

from micropython_run import run_main

REFUSALS = {
    "py": "SyntaxError: invalid micropython decorator",
    "mpy": "ValueError: native code in .mpy unsupported",
}


def is_native(kind, data):
    return data[2] >> 2 if kind == "mpy" else b"@micropython.viper" in data


def read(path):
    with open(path, "rb") as file:
        return path.rpartition(".")[2], file.read()


def what_it_would_load():
    """Its program, and a module that every use of the firmware imports."""
    if "-c" in sys.argv:
        return [("py", sys.argv[-1].encode())]
    paths = [word for word in sys.argv[1:] if word.endswith(".py")]
    for folder in os.environ.get("MICROPYPATH", "").split(":"):
        paths += [f"{folder}/skynode/ticks.{kind}" for kind in REFUSALS]
    return [read(path) for path in paths if os.path.exists(path)]


if __name__ == "__main__":
    for kind, data in what_it_would_load():
        if is_native(kind, data):
            sys.exit(f"Traceback (most recent call last):\n{REFUSALS[kind]}")
    run_main(sys.argv)
