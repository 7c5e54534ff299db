"""Classify stored tracks with the firmware's own modules."""

from .classify import classify_file, classify_speeds
from .engine import TICKS_MASK

__all__ = ["TICKS_MASK", "classify_file", "classify_speeds"]
