"""make bench-flash: what it takes to flash a blank emulated Pico."""

from unittest.mock import patch

from serial.urlhandler.protocol_socket import Serial

from skysift.installing.flashing import flash
from skysift.settings.config import load_config
from tests.rigs.emulator import IMAGE_VARIABLES, Emulator, image

if not image("pico"):
    raise SystemExit(f"{IMAGE_VARIABLES['pico']} names no UF2 file, so there is no emulated Pico.")
with (
    Emulator() as board,
    patch.object(Serial, "write", autospec=True, side_effect=Serial.write) as write,
):
    flash(load_config(None), board.url, 600)
    sent = sum(len(call.args[1]) for call in write.call_args_list)
    print(f"{sent:,} bytes sent, in {board.clock.nanos / 1e9:.1f} emulated seconds")
