"""Libraries that only some users need, and the command that installs each."""

from importlib import import_module
from typing import Any

from .errors import SkysiftError


def extra(module: str, name: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise SkysiftError(
            f"{purpose} needs an extra. Install it with: pip install 'skysift[{name}]'"
        ) from None
