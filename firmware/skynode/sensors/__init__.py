"""Radar decoders. Only the configured one is loaded."""

from ..compat import TYPE_CHECKING

if TYPE_CHECKING:
    from .base import Sensor

SENSORS = ("text", "ops24x", "ttm", "ti-mmwave", "kld7", "ld2451")


def home_of(name: str) -> "tuple[str, str]":
    """The sensor `ti-mmwave` is the class `TiMmwave` in the module `ti_mmwave`."""
    decoder = ""
    for word in name.split("-"):
        decoder += word[0].upper() + word[1:]
    return "skynode.sensors." + name.replace("-", "_"), decoder


def load(name: str) -> "type[Sensor]":
    if name not in SENSORS:
        raise ValueError("unknown sensor")
    module, decoder = home_of(name)
    return getattr(__import__(module, None, None, [decoder]), decoder)
