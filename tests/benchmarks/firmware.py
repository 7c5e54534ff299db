"""make bench: `skysift bench` on the emulated RP2040, or on the unix port without an image."""

import sys

from skysift.cli import main
from tests.rigs.emulator import IMAGE_VARIABLES, Emulator, image

if image("pico"):
    print("Emulated RP2040 at 125 MHz. Its cycles are estimates, not a board's.")
    with Emulator() as board:
        board.wires[1].looped = True
        main(["bench", "--port", board.url, "--timeout", "3600", *sys.argv[1:]])
else:
    print(f"{IMAGE_VARIABLES['pico']} names no UF2 file, so there is no emulated RP2040.")
    main(["bench", *sys.argv[1:]])
