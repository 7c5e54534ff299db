"""Radar decoders. Only the configured one is loaded."""

from ..compat import TYPE_CHECKING

if TYPE_CHECKING:
    from .base import Sensor

# The name in the configuration, then the module and its class.
SENSORS = {
    "text": ("text", "Text"),
    "ops24x": ("ops24x", "Ops24x"),
    "ttm": ("ttm", "Ttm"),
    "ti-mmwave": ("ti_mmwave", "TiMmwave"),
    "kld7": ("kld7", "Kld7"),
    "ld2451": ("ld2451", "Ld2451"),
}


def load(name: str) -> "type[Sensor]":
    if name not in SENSORS:
        raise ValueError("unknown sensor")
    module, decoder = SENSORS[name]
    return getattr(__import__("skynode.sensors." + module, None, None, [decoder]), decoder)
