"""Each source of flights, and the model that `make radar` builds without it.

The first argument of a benchmark is the folder that holds those models.
"""

import sys
from pathlib import Path

import numpy as np

from skysift import load_model
from skysift.learning import flights
from tests.rigs import shared

MULTIROTOR, WING, BIRD = range(3)
sources = flights.load(shared.all_flights(), None, 1.0)
names = [Path(source.name).stem for source in sources]
kinds = np.array([WING if "fixed" in s.name else MULTIROTOR if s.label else BIRD for s in sources])
models = [load_model(Path(sys.argv[1]) / f"{name}.json") for name in names]


def mean(values, *chosen):
    """Over the sources of these kinds, of those that have any."""
    pairs = zip(values, kinds, strict=True)
    return np.mean([np.mean(value) for value, kind in pairs if kind in chosen and len(value)])
