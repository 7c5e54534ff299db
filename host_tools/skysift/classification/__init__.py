"""Classify stored tracks as the firmware does.

`classify` here is the module, which is a released name. The function is `classify.classify`.
"""

from .classify import classify_file, classify_speeds
from .engine import TICKS_MASK

__all__ = ["TICKS_MASK", "classify_file", "classify_speeds"]
