"""The twin of `skynode.detectors.knots`: the margin after each step, and any doubt of it."""

from dataclasses import dataclass

import numpy as np

from skynode.detectors import knots, radar2
from skynode.detectors.stages import AT_REST, FLYING, NO_TURN, RACING

from ...models import Radar2Model
from ..batch import Ints
from .averager import Steps
from .network import evidence_of
from .runs import firsts_of, latest, leaky
from .stages import stages_of


@dataclass(frozen=True)
class Weighed:
    owner: Ints
    margin: Ints  # In 1/256, without the model's bias.
    doubt: Ints  # An index into `knots.DOUBTS`.


def weigh(model: Radar2Model, steps: Steps) -> Weighed:
    """A row for each step that is not stuck, once its track has moved."""
    steps = steps[steps.moved & ~steps.stuck]
    stages = stages_of(steps)
    shown = steps[stages.counts]
    firsts = firsts_of(shown.owner)
    margin = _along_the_knots(model, evidence_of(model, shown))
    margin = np.where(shown.turn == NO_TURN, np.maximum(margin, -knots._UNSTEERED), margin)
    enough = np.arange(len(firsts)) - latest(firsts) + 1 >= radar2._ENOUGH
    slow = shown.ms > radar2._SLOWEST_MS
    if slow.any():
        slow = leaky(shown.ms, shown.ms, firsts) > radar2._SLOWEST_MS

    last_shown, stage = stages.counts.cumsum() - 1, stages.stage
    looked = enough[last_shown] & (stage != AT_REST)
    margin = margin[last_shown] * looked
    unfamiliar = (slow[last_shown] & looked) | (stage == RACING)
    doubt = np.select([unfamiliar, stage != FLYING], [knots._UNFAMILIAR, knots._AT_REST], 0)
    most = np.where(stages.roamed & ~unfamiliar, radar2.Radar2.roaming, knots._DOUBT)
    return Weighed(steps.owner, np.where(doubt, margin.clip(-knots._DOUBT, most), margin), doubt)


def _along_the_knots(model: Radar2Model, evidence: Ints) -> Ints:
    places, heights = np.array(model.knots), np.array([round(k * 256) for k in knots.KNOTS])
    evidence = evidence.clip(places[0], places[-1])
    below = np.searchsorted(places[1:], evidence)
    rises, runs = np.diff(heights)[below], np.diff(places)[below]
    return np.asarray(heights[below] + rises * (evidence - places[below]) // runs)
