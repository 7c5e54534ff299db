"""Made-up flights, and what a radar would report of any flight."""

from .autoregressive import Floats, Row, draw, simulate

__all__ = ["Floats", "Row", "draw", "simulate"]
