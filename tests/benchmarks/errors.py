"""make bench-levels: the simulated rotating radar beside the real one, on the same true flights."""

import sys
from pathlib import Path

import numpy as np

from skysift.cli.common import print_table
from skysift.figures.style import COLOURS, PERCENT, legend, log_axis, panels, save
from tests.rigs import real

RADARS = {"real": (real.errors(), "-"), "simulated": (real.errors("rotating", 30), "--")}
LAGS = range(1, 7)

figure, (*spreads, alike) = panels(3)
rows = []
for way, part, colour in (("along", np.real, COLOURS[0]), ("across", np.imag, COLOURS[1])):
    for name, (errors, dashes) in RADARS.items():
        style = {"color": colour, "ls": dashes, "label": f"{way}, {name}"}
        cells = []
        for order, axes in enumerate(spreads):
            sizes = np.sort(real.sizes(errors, part, order))
            axes.plot(sizes, np.linspace(0, 1, len(sizes)), **style)
            cells.append(np.percentile(sizes, (50, 75, 90)))
        alike.plot(LAGS, real.correlations(errors, part, LAGS), **style)
        cells.append(real.correlations(errors, part))
        rows.append((f"{way}, {name}", *(", ".join(f"{v:.2f}" for v in cell) for cell in cells)))
for axes, title in zip(spreads, ("Velocity error", "Its change in one report"), strict=True):
    log_axis(axes, "x")
    axes.yaxis.set_major_formatter(PERCENT)
    axes.set(xlim=(0.01, 10), xlabel="m/s", ylabel="share of reports below")
    axes.set_title(f"{title}, by the line of sight")
    legend(axes, 2)
alike.set(xlabel="reports apart", ylabel="correlation")
alike.set_title("How long an error lasts")
legend(alike, 2)
save(figure, Path(sys.argv[1]) / "errors.png")
print_table(("", "error: 50th, 75th, 90th", "its change", "correlation, 1 to 4 apart"), rows)
