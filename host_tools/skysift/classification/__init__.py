"""Classify stored tracks with the firmware's own modules."""

from .classify import TICKS_MASK, classify_file, classify_speeds

__all__ = ["TICKS_MASK", "classify_file", "classify_speeds"]
