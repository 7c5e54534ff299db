"""Plots, and the page that gathers them."""

from ..errors import SkysiftError

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise SkysiftError(
        f"drawing needs matplotlib, which cannot be loaded ({error}). Run: pip install matplotlib"
    ) from None
