"""make bench-memory: machine code for an ESP32, and a node's heap on USB and in an outage."""

import tempfile
from pathlib import Path

from skysift.installing.compiling import Target
from tests.rigs.emulator import GATEWAY, IMAGE_VARIABLES, image
from tests.rigs.network import Broker, until
from tests.rigs.pico_w import heap_in_an_outage, heard, with_bundle
from tests.rigs.strict import default_machine_code

print(f"Xtensa machine code of a default node: {default_machine_code():,} bytes")
for kind in filter(image, IMAGE_VARIABLES):
    with with_bundle(kind, health=1.0) as board:
        (health,) = until(lambda: heard(board, type="health", uptime=3), 600)
    print(f"Free heap of an emulated {kind} without MQTT: {health['free_heap']:,} bytes")
if image("pico_w"):
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder)) as broker:
        for stage, (used, free) in heap_in_an_outage(broker, GATEWAY).items():
            print(
                f"Heap of an emulated Pico W with MQTT, {stage}: {used:,} bytes, and {free:,} free"
            )
    code = default_machine_code(Target("armv6m", "6.2"))
    print(f"Of each, machine code, which an ESP32 keeps out of its heap: {code:,} bytes")
else:
    print(f"{IMAGE_VARIABLES['pico_w']} names no UF2 file, so there is no emulated Pico W.")
