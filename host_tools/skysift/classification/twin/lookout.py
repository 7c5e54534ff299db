"""Find the few tracks with places that must be played to the firmware's track table.

A node with the default settings tells no more of a track than its model does, unless the track
stays, is broken, or is joined to another. The table's answer is known already for all the others.
"""

from dataclasses import replace

import numpy as np

from skynode.ticks import HALF_TICKS, TICKS_MASK
from skynode.tracking.averager import _REVISIT_MS
from skynode.tracking.path import HOVER_MS, YOUNG
from skynode.tracking.slots import _FIX_MS
from skynode.tracking.staying import _BATTERY_MS
from skynode.tracking.table import GAP_MS, TIMEOUT_MS

from ...tracks import TIME
from .. import kin
from ..batch import Batch, Flags, Ints
from ..replay_table import _HEIGHT, _MOST_SLOTS
from . import joining, path
from .averager import rhythm
from .path import Fixes
from .runs import firsts_of, latest

_HELD_MS = 4 * _REVISIT_MS  # A silent track has given up its slot by then.


class Lookout:
    """It is shown the same tracks as a `Stage`, and numbers them in the same way."""

    def __init__(self) -> None:
        self._stayers: set[int] = set()
        self._tangled: set[int] = set()  # These may change what is told of others in their scene.
        self._spans: list[tuple[int, int]] = []  # The times of each track's first and last reports.
        # The fixes at which a track may be joined to an older one, and when that track was born.
        self._young: list[tuple[Fixes, Ints]] = []
        # Those at which a track may be taken for lost, and the time of its next.
        self._old: list[tuple[Fixes, Ints]] = []

    def add(self, batch: Batch, words: Ints) -> None:
        """`words` are the batch's samples, as `replay_table` takes them."""
        first, every = len(self._spans), np.arange(len(batch.tracks))
        times = (batch.rows[:, TIME] * 1000).round().astype(np.int64)
        starts, ends = times[batch.firsts], times[batch.lasts]
        silence = np.diff(times, prepend=0)
        silence[batch.firsts] = 1
        fixes = path.fixes_of(words, batch.owners, times)
        # Without a height a wide stay is nothing, unless it outlasts a battery.
        enduring = ends - starts >= _BATTERY_MS
        may_linger = enduring | batch.any(words[:, _HEIGHT] != 0)
        stays = np.isin(every, list(path.stayers(fixes, may_linger)))
        tangled = _broken(batch, silence) | np.isin(every, fixes.owner[path.astray(fixes)])
        # A table takes no fix just after this tick, which stands for "never".
        tangled |= batch.any((times - HALF_TICKS) & TICKS_MASK < _FIX_MS)
        # A very long stay becomes a fixed echo. A young track's is told only after another's.
        born = latest(firsts_of(fixes.owner))
        late = (np.arange(len(born)) - born < YOUNG) & (fixes.at - fixes.at[born] >= HOVER_MS)
        tangled |= stays & (enduring | np.isin(every, fixes.owner[late]))
        self._stayers.update((first + every[stays]).tolist())
        self._tangled.update((first + every[tangled]).tolist())
        self._spans += zip(starts.tolist(), ends.tolist(), strict=True)

        silence[batch.firsts] = 0
        paces = np.minimum.reduceat(np.where(silence > 0, silence, _REVISIT_MS), batch.firsts)
        least_pace = np.minimum(paces, _REVISIT_MS)[fixes.owner]
        self._note_edges(replace(fixes, owner=fixes.owner + first), least_pace)

    def _note_edges(self, fixes: Fixes, least_pace: Ints) -> None:
        firsts = firsts_of(fixes.owner)
        born = latest(firsts)
        young = ~firsts & (np.arange(len(born)) - born < YOUNG)
        until = np.where(np.roll(firsts, -1), fixes.at + HALF_TICKS, np.roll(fixes.at, -1))
        lost = ~firsts & (2 * (until - fixes.at) > 5 * least_pace)
        self._young.append((fixes[young], fixes.at[born[young]]))
        self._old.append((fixes[lost], until[lost]))

    def to_play(self, scenes: list[list[int]]) -> list[list[int]]:
        """The scenes, without the tracks that make no difference. They hold every track once."""
        joinable = self._joinable(scenes)
        parts = (
            scene
            if place in joinable or not self._tangled.isdisjoint(scene) or self._crowded(scene)
            else [number for number in scene if number in self._stayers]
            for place, scene in enumerate(scenes)
        )
        return [part for part in parts if part]

    def _crowded(self, scene: list[int]) -> bool:
        """Whether the table may run out of slots, or see its clock come round again."""
        if len(scene) == 1:
            return False
        starts, ends = map(sorted, zip(*(self._spans[number] for number in scene), strict=True))
        return ends[-1] - starts[0] >= HALF_TICKS or any(
            start <= end + _HELD_MS for start, end in zip(starts[_MOST_SLOTS:], ends, strict=False)
        )

    def _joinable(self, scenes: list[list[int]]) -> set[int]:
        """The places of the scenes in which some pair of tracks passes the gates of a join."""
        if len(scenes) == len(self._spans):
            return set()
        scene_of = np.empty(len(self._spans), int)
        scene_of[np.concatenate(scenes)] = np.repeat(range(len(scenes)), list(map(len, scenes)))
        (young, born), (old, until) = _together(self._young), _together(self._old)
        # Each scene gets a stretch of one clock, so that only its own tracks are paired.
        zero = np.array([min(self._spans[number][0] for number in scene) for scene in scenes])
        shift = (np.arange(len(scenes)) * 2 * HALF_TICKS - zero)[scene_of]
        order = np.argsort(old.at + shift[old.owner])
        old, until, born = old[order], until[order], born + shift[young.owner]
        windows = np.searchsorted(old.at + shift[old.owner], (born - GAP_MS, born))
        found: set[int] = set()
        for ones, others in kin.pairs(*windows):
            lost = (until[others] >= young.at[ones]) & (young.at[ones] > old.at[others])
            ones, others = ones[lost], others[lost]
            fitting = ones[joining.fits(old[others], young[ones])]
            found.update(scene_of[young.owner[fitting]].tolist())
        return found


def _together(parts: list[tuple[Fixes, Ints]]) -> tuple[Fixes, Ints]:
    columns = zip(*((*vars(fixes).values(), times) for fixes, times in parts), strict=True)
    *whole, times = map(np.concatenate, columns)
    return Fixes(*whole), times


def _broken(batch: Batch, silence: Ints) -> Flags:
    """Whether each track goes back in time, or has a silence that would end it on a node."""
    broken = batch.any((silence < 0) | (silence >= HALF_TICKS))
    rows = (batch.any(silence >= TIMEOUT_MS) & ~broken)[batch.owners] & (silence > 0)
    if rows.any():
        owners = batch.owners[rows]
        _, starts = rhythm(owners, silence[rows], TIMEOUT_MS)
        broken[owners[starts & ~firsts_of(owners)]] = True
    return broken
