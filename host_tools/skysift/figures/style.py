"""One look for every plot."""

import io
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

COLOURS = ("#0072b2", "#d55e00")  # Class 1 and class 2, apart for colour-blind readers too.
AMBER = "#e69f00"  # A suspect.
INK = "#222222"
PERCENT = FuncFormatter(lambda share, _: f"{100 * share:g}%")
_STYLE: Any = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "grid.alpha": 0.25,
    "legend.edgecolor": "none",
    "text.parse_math": False,  # A class name is the user's text.
    "axes.formatter.use_mathtext": False,
}
PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


def panels(columns: int = 1, rows: int = 1) -> tuple[Figure, Any]:
    matplotlib.rcParams.update(_STYLE)
    figure = Figure((8 if columns == 1 else 5.2 * columns, 4.2 * rows), 110, layout="constrained")
    return figure, figure.subplots(rows, columns)


def log_axis(axes: Any, which: str, formatter: FuncFormatter = PLAIN) -> None:
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter(formatter)
    axis.set_minor_formatter("")


def legend(axes: Any, columns: int = 3, **style: Any) -> None:
    """Below the axes, where it covers no data."""
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=columns, **style)


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # A class name may need glyphs we lack.
        figure.savefig(buffer, format="png", metadata={"Software": None})
    return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    path.write_bytes(png(figure))
