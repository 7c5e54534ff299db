"""What the linker knows of MicroPython itself."""

from pathlib import Path

# Every name that its own modules and objects have, on the rp2 and esp32 ports, up to version 1.28.
# The linker never changes these. Most are in a board's ROM, so they cost no heap anyway.
NAMES = frozenset(Path(__file__).with_name("micropython.txt").read_text("ascii").split())

# The modules that those names cover. Others, such as a driver, may have names that we also use.
_MODULES = """
    array binascii bluetooth cmath collections deflate errno esp esp32 framebuf gc hashlib heapq io
    json machine math micropython network os platform random re select socket ssl struct sys time
    uctypes vfs
"""
MODULES = frozenset(_MODULES.split())

# What else a stock image has. A user's module may import these, which know nothing of our names.
_LIBRARIES = """
    _thread aioble apa106 asyncio btree cryptolib dht ds18x20 espnow neopixel ntptime onewire
    requests tls umqtt urequests
"""
STOCK_LIBRARIES = frozenset([*_LIBRARIES.split(), *(f"u{name}" for name in MODULES)])
