"""Tell drones from birds by how steadily they hold their speed and course. See docs/api.md.

Names are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from skynode import VERSION as __version__
from skynode.moved import Forwarder

from .moved import MOVED

if TYPE_CHECKING:
    from .analysis.error import error_rates
    from .classification import classify_file, classify_speeds
    from .classification.classify import classify
    from .classification.trace import trace
    from .errors import SkysiftError
    from .files.options import ReadOptions
    from .learning.fitting import learn
    from .learning.scoring.evaluation import evaluate
    from .learning.site.calibration import calibrate
    from .models import constants, load_model, save_model
    from .simulation import simulate

Forwarder(__name__, MOVED).install()

_HOMES = {
    "ReadOptions": "files.options",
    "SkysiftError": "errors",
    "calibrate": "learning.site.calibration",
    "classify": "classification.classify",
    "classify_file": "classification",
    "classify_speeds": "classification",
    "constants": "models",
    "error_rates": "analysis.error",
    "evaluate": "learning.scoring.evaluation",
    "learn": "learning.fitting",
    "load_model": "models",
    "save_model": "models",
    "simulate": "simulation",
    "trace": "classification.trace",
}
__all__ = [
    "ReadOptions",
    "SkysiftError",
    "__version__",
    "calibrate",
    "classify",
    "classify_file",
    "classify_speeds",
    "constants",
    "error_rates",
    "evaluate",
    "learn",
    "load_model",
    "save_model",
    "simulate",
    "trace",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'skysift' has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
