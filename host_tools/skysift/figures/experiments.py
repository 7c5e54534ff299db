"""The paper's five experiments and two more, for any model. Each gives a figure and a caption."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import log

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ..analysis.error import Horizon, no_exact_form
from ..analysis.trials import Trials
from ..learning.flights import Pieces
from ..learning.scoring.evaluation import roc
from ..models import Quadratic
from ..models.physics import Detector, Process
from ..simulation import Floats
from . import scores
from .style import COLOURS, INK, PERCENT, PLAIN, legend, log_axis, panels

Result = tuple[Figure, str]


@dataclass(frozen=True)
class Experiments:
    bench: Trials
    samples: int

    def run(self) -> Iterator[tuple[str, Figure, str]]:
        """Each figure's file name, the figure, and its caption."""
        for name in (
            "trials",
            "streaming",
            "convergence",
            "parameters",
            "horizon",
            "roc",
            "scatter",
        ):
            figure, caption = getattr(self, name)()
            yield name, figure, caption

    def _exact(self, samples: int) -> Horizon | None:
        model, flights = self.bench.model, self.bench.flights
        if no_exact_form(self.bench, samples) or not isinstance(model, Quadratic):
            return None
        processes, deviations = flights.processes(), self.bench.deviations
        return Horizon(model.detector(), processes, samples, deviations, flights.noise)

    @cached_property
    def _drawn(self) -> tuple[Floats, Floats]:
        """The class and the margin of each trial, with classes drawn by their priors."""
        count = max(100, min(5000, 200_000 // self.samples))
        labels = np.random.default_rng(self.bench.seed).random(count) > self.bench.model.prior
        margins = np.empty(count)
        for label in (0, 1):
            own = labels == label
            margins[own] = self.bench.margins(label, int(own.sum()), self.samples)
        return labels.astype(float), margins

    @cached_property
    def _paths(self) -> list[Floats]:
        length = 3 * self.samples
        return [self.bench.margins(i, max(50, 120_000 // length), length, True) for i in (0, 1)]

    def trials(self) -> Result:
        figure, axes = panels()
        model = self.bench.model
        labels, margins = (values[:500] for values in self._drawn)
        z = 0.0
        if isinstance(model, Quadratic):
            z = model.detector().threshold(self.samples, self.bench.deviations)
        for label, name in enumerate(model.classes):
            own = np.flatnonzero(labels == label)
            axes.scatter(own + 1, margins[own] + z, s=10, color=COLOURS[label], label=name)
        axes.axhline(z, color=INK, lw=1, label="threshold")
        axes.set(xlabel="trial", ylabel="statistic", title="The statistic against its threshold")
        legend(axes)
        wrong = int(np.sum((margins > 0) != labels))
        return figure, f"{wrong} of {len(labels)} trials fall on the wrong side of z = {z:.4g}."

    def streaming(self) -> Result:
        figure, axes = panels()
        model, bound = self.bench.model, 2 * log(99)
        n = np.arange(1, 3 * self.samples + 1)
        settled = []
        for label, (name, paths) in enumerate(zip(model.classes, self._paths, strict=True)):
            low, middle, high = np.quantile(paths, [0.1, 0.5, 0.9], axis=0)
            axes.fill_between(n, low, high, color=COLOURS[label], alpha=0.13, lw=0)
            axes.plot(n, paths[:3].T, color=COLOURS[label], lw=0.7, alpha=0.7)
            axes.plot(n, middle, color=COLOURS[label], lw=2.2, label=name)
            settled += list((((paths > 0) != label) * n).max(axis=1) + 1)
        axes.axhline(0, color=INK, lw=1)
        axes.hlines([-bound, bound], 1, n[-1], color=INK, lw=1, ls=":", label="p_error = 1%")
        axes.set(
            xlim=(1, n[-1]),
            xlabel=f"samples, {model.period:g} s apart",
            ylabel="margin (twice the log odds)",
        )
        axes.set_title("The decision as a track streams in (simulated flights)")
        legend(axes)
        return figure, (
            "Three tracks of each class, the median, and the middle 80%. The label is right and "
            f"stays right from sample 7 in {np.mean(np.less_equal(settled, 7)):.0%} of "
            f"{len(settled)} tracks, "
            f"and from sample 12 in {np.mean(np.less_equal(settled, 12)):.0%}."
        )

    def convergence(self) -> Result:
        figure, axes = panels()
        model, (labels, margins) = self.bench.model, self._drawn
        wrong, exact = (margins > 0) != labels, self._exact(self.samples)
        series = [("total", INK, labels >= 0, exact and exact.total(model.prior))]
        for i, name in enumerate(model.classes):
            series.append((f"{name} wrong", COLOURS[i], labels == i, exact and exact.wrong(i)))
        for name, colour, own, value in series:
            running = np.cumsum(wrong & own) / np.maximum(np.cumsum(own), 1)
            axes.plot(np.arange(20, len(own)) + 1, running[20:], color=colour, lw=1.2, label=name)
            if value is not None:
                axes.axhline(value, color=colour, lw=1, ls="--")
        axes.yaxis.set_major_formatter(PERCENT)
        axes.set(xlabel="trials", ylabel="error so far", ylim=(0, None))
        axes.set_title("Monte Carlo" + (" and the exact error (dashed)" if exact else ""))
        legend(axes)
        theory = f"Theorem 3 gives {series[0][3]:.2%}." if exact else "There is no exact form."
        return figure, f"{len(wrong)} trials through the firmware err {wrong.mean():.2%}. {theory}"

    def parameters(self) -> Result:
        figure, (plane, lines) = panels(2)
        one, two = self.bench.flights.processes()

        def total(ratio: float, product: float) -> float:
            """Class 2's k/m and k·m, as multiples of class 1's."""
            pair = one, Process(one.alpha / product, one.rho**ratio)
            horizon = Horizon(Detector.between(*pair, 0), pair, self.samples, self.bench.deviations)
            return max(horizon.total(0.5, 1e-4), 1e-12)

        grid = np.geomspace(0.1, 10, 17)
        errors = np.array([[total(ratio, product) for ratio in grid] for product in grid])
        mesh = plane.pcolormesh(grid, grid, errors, norm=LogNorm(max(errors.min(), 1e-6), 0.5))
        figure.colorbar(mesh, format=PERCENT, label="total error").minorticks_off()
        own_ratio = log(two.rho) / log(one.rho) if one.rho and two.rho else np.nan
        plane.plot(own_ratio, one.alpha / two.alpha, "*", ms=12, color="white", mec=INK)
        plane.set(xlabel="k/m, class 2 over class 1", ylabel="k·m, class 2 over class 1")
        plane.set_title("Error over ratio and product")
        lines.plot(grid, errors.diagonal(), color=COLOURS[0], label="k differs")
        lines.plot(grid, errors[:, ::-1].diagonal(), color=COLOURS[1], label="m differs")
        lines.set(xlabel="class 2 over class 1", title="One parameter at a time")
        legend(lines, 2)
        for axes, formatter in ((plane, PLAIN), (lines, PERCENT)):
            log_axis(axes, "x")
            log_axis(axes, "y", formatter)
        return figure, (
            "The best detector for each pair, with equal priors and no noise; the star marks these "
            f"flights. Three times the gain k gives {total(3, 3):.2%}; three times the mass m "
            f"gives {total(1 / 3, 3):.2%}."
        )

    def horizon(self) -> Result:
        figure, axes = panels()
        prior, (ones, twos) = self.bench.model.prior, self._paths
        simulated = prior * (ones > 0).mean(axis=0) + (1 - prior) * (twos <= 0).mean(axis=0)
        seen = np.flatnonzero(simulated)
        axes.plot(seen + 1, simulated[seen], ".", color=COLOURS[1], label="simulated")
        counts = np.unique(np.linspace(1, 5 * self.samples, 34).astype(int))
        caption = f"From {2 * len(ones)} simulated tracks. There is no exact form."
        if horizons := [h for n in counts if (h := self._exact(int(n)))]:
            totals = np.maximum([h.total(prior, 1e-5) for h in horizons], 1e-300)
            axes.plot(counts[: len(totals)], totals, color=INK, label="exact")
            half = len(totals) // 2
            slope = np.polyfit(counts[half : len(totals)], np.log10(totals[half:]), 1)[0]
            caption = "The error does not fall with more samples."
            if slope < -1e-6:
                caption = f"At the right, the error falls tenfold every {-1 / slope:.0f} samples."
            caption += f" The dots share {2 * len(ones)} tracks, so neighbours stray together."
        if len(seen) or horizons:
            log_axis(axes, "y", PERCENT)
        axes.set(xlabel="samples", ylabel="total error", title="Error against the horizon")
        legend(axes, 2)
        return figure, caption

    def roc(self) -> Result:
        figure, axes = panels()
        ones, twos = self._paths
        labels = np.repeat([0, 1], len(ones))
        pieces = Pieces(np.empty((len(labels), 0)), labels, labels, labels)
        for n in sorted({max(2, self.samples // 2), self.samples, 2 * self.samples}):
            curve = roc(np.r_[ones[:, n - 1], twos[:, n - 1]], pieces)
            scores.draw_roc(axes, self.bench.model, *curve, f"{n} samples")
            point = max(np.mean(ones[:, n - 1] > 0), 1e-3), np.mean(twos[:, n - 1] > 0)
            axes.plot(*point, "o", color=axes.lines[-1].get_color(), clip_on=False)
        return figure, f"Every threshold, on {len(labels)} simulated tracks. Dots mark the model's."

    def scatter(self) -> Result:
        labels = np.repeat([0, 1], 400)
        speeds = np.vstack([self.bench.speeds(label, 400, self.samples) for label in (0, 1)])
        pieces = Pieces(speeds, labels, labels, labels)
        figure = scores.scatter(self.bench.model, pieces, self.bench.deviations)
        return figure, "Each dot is a track. The line takes the two edge samples at their average."
