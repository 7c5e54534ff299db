"""Radar decoders. Only the configured one is loaded."""

from ..compat import TYPE_CHECKING

if TYPE_CHECKING:
    from .base import Sensor

SENSORS = ("text", "ops24x", "ttm", "ti-mmwave", "kld7", "ld2451")


def load(name: str) -> "type[Sensor]":
    """The sensor `ti-mmwave` is the class `TiMmwave` in the module `ti_mmwave`."""
    if name not in SENSORS:
        raise ValueError("unknown sensor")
    decoder = ""
    for word in name.split("-"):
        decoder += word[0].upper() + word[1:]
    module = __import__("skynode.sensors." + name.replace("-", "_"), None, None, [decoder])
    return getattr(module, decoder)
