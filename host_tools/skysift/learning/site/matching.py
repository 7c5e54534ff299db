"""Find a drone's tracks in a radar's recording, by matching their motion to the drone's own log.

Each track is slid along the log, and scored at every time and rotation by the log odds that it is
the drone: for having the right mean velocity, and for changing as the log does. The clocks' offset
and the radar's rotation are those at which the most evidence agrees.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ...progress import counted
from ...tracks import COURSE, SPEED, TIME, Floats, Vectors, heading_of, velocity_of

_STEP = 0.5  # Seconds between the offsets that are tried.
_TURNS = np.exp(2j * np.pi * np.arange(180) / 180)
_SMOOTHINGS = 1.0, 3.0, 6.0  # Seconds over which the tracker may smooth.
_SLACK = 2  # Steps by which a track may be off the common offset: lag varies, and clocks drift.
_MEMORY = 3.0  # Reports over which a tracker's errors are alike.
_SETTLING, _SHORTEST, _MOST_REPORTS = 4, 6, 400  # Reports.
_TRACK_ODDS, _MATCH_ODDS = 3.0, 30.0


@dataclass(frozen=True)
class Match:
    names: list[str]
    offsets: list[float]  # For each: the radar's time less the log's.
    turn: float  # Degrees to add to the log's course.
    mirrored: bool
    odds: float

    def logged(self, flight: Floats, index: int, times: Floats) -> Vectors:
        """The drone's velocity as the radar should have seen it, at a track's times."""
        way = np.exp(1j * heading_of(flight) * (-1 if self.mirrored else 1))
        velocity = flight[:, SPEED] * way * np.exp(1j * np.radians(self.turn))
        return np.interp(times - self.offsets[index], flight[:, TIME], velocity)


class _Slider:
    """One track against the log, with the sums that every offset and rotation needs."""

    def __init__(self, track: Floats, log: Vectors, planar: bool) -> None:
        ticks = ((track[:, TIME] - track[0, TIME]) / _STEP).round().astype(int)
        rows = np.unique(ticks // 2, return_index=True)[1][:_MOST_REPORTS]
        rows = rows[min(_SETTLING, len(rows) // 4) :]
        self.start, self.end = float(track[0, TIME]), float(track[-1, TIME])
        self._ticks, self._log, self._planar = ticks[rows], log, planar
        self._seen = (velocity_of(track) if planar else np.abs(track[:, SPEED]) + 0j)[rows]
        self.count = max(0, len(log) - self._ticks[-1]) if len(rows) >= _SHORTEST else 0

    def odds(self, turns: Vectors) -> tuple[np.ndarray, Floats]:
        """The places in the log that are worth a look, and the log odds there for each turn."""
        seen, n = self._seen - self._seen.mean(), len(self._seen)
        logged = self._log[np.arange(self.count)[:, None] + self._ticks]
        mean = logged.mean(axis=1)
        own = float(np.mean(abs(seen) ** 2))
        both = own + np.mean(abs(logged) ** 2, axis=1) - abs(mean) ** 2
        cross = logged.conj() @ seen / n
        # No residual may be much more than the track's own roughness, which shows its noise.
        rough = np.median(abs(np.diff(seen)))
        allowed = min(12.0, (0.5 + 2.5 * rough) ** 2) + 0.06 * own
        near = abs(abs(mean) - abs(self._seen.mean())) < 2 + 0.2 * own**0.5
        places = np.flatnonzero(near & (both - 2 * abs(cross) < allowed))
        mean, turned = mean[places, None] * turns, cross[places, None] * turns.conj()
        left = np.maximum(both[places, None] - 2 * turned.real, 0) + 0.02
        axes = 2 if self._planar else 1
        shape = axes / 2 * n / _MEMORY * np.log((own + 0.02) / left)
        spread = left / axes * min(1, _MEMORY / n) + 0.03 + (0.02 * abs(mean)) ** 2 + 0.002 * own
        room = np.clip(abs(mean) ** 2 * 8, 2, 300) if self._planar else 15.0  # For a bird's mean.
        level = np.log(room) - axes / 2 * np.log(2 * np.pi * spread)
        level = level - abs(self._seen.mean() - mean) ** 2 / (2 * spread)
        return places, np.where(left < allowed, shape + level, -np.inf)


def _resampled(flight: Floats, planar: bool, smoothing: float) -> Vectors:
    """The log on the grid, smoothed, and held for a few seconds beyond each end."""
    fine = np.arange(flight[0, TIME] - 10, flight[-1, TIME] + 10, _STEP / 5)
    velocity = velocity_of(flight) if planar else np.abs(flight[:, SPEED]) + 0j
    return uniform_filter1d(
        np.interp(fine, flight[:, TIME], velocity), round(5 * smoothing / _STEP)
    )[::5]


def on_one_clock(tracks: dict[str, Floats]) -> bool:
    """In some recordings each track's time starts at zero."""
    starts = [track[0, TIME] for track in tracks.values()]
    return len(starts) < 3 or 2 * starts.count(min(starts)) <= len(starts)


def find(tracks: dict[str, Floats], flight: Floats) -> Match | None:
    planar = all(
        2 * sum(np.isfinite(t[:, COURSE]).sum() for t in group) > sum(map(len, group))
        for group in (list(tracks.values()), [flight[flight[:, SPEED] > 2]])
    )
    turns = _TURNS if planar else _TURNS[:1]
    search = _together if on_one_clock(tracks) else _one_by_one
    found = []
    for mirrored, smoothing in product((False, True) if planar else (False,), _SMOOTHINGS):
        log = _resampled(flight, planar, smoothing)
        sliders = {
            n: _Slider(t, log.conj() if mirrored else log, planar) for n, t in tracks.items()
        }
        picks, turn = search({name: s for name, s in sliders.items() if s.count}, turns)
        names = sorted(picks, key=lambda name: sliders[name].start)
        first = flight[0, TIME] - 10
        offsets = [sliders[name].start - first - picks[name][1] * _STEP for name in names]
        odds = sum(picks[name][0] for name in names) - 5 * mirrored
        found.append(Match(names, offsets, float(np.angle(turns[turn], deg=True)), mirrored, odds))
    best = max(found, key=lambda match: match.odds)
    return best if best.odds >= _MATCH_ODDS else None


Picks = dict[str, tuple[float, int]]  # Each chosen track's odds, and its place in the log.


def _together(sliders: dict[str, _Slider], turns: Vectors) -> tuple[Picks, int]:
    votes: dict[int, Floats] = {}  # By offset, in steps.
    for slider in counted(list(sliders.values()), "Matching"):
        places, odds = slider.odds(turns)
        if len(places):
            dense = np.zeros((np.ptp(places) + 1 + 2 * _SLACK, len(turns)), "f4")
            dense[places - places[0] + _SLACK] = odds.clip(0)
            dense = maximum_filter1d(dense, 2 * _SLACK + 1, axis=0) * 0.9 + dense * 0.1
            base = round(slider.start / _STEP) - places[0] + _SLACK
            for row in np.flatnonzero(dense.any(axis=1)).tolist():
                votes[base - row] = votes.get(base - row, 0) + dense[row]
    if not votes:
        return {}, 0
    offset = max(votes, key=lambda key: votes[key].max())
    turn, fits = int(votes[offset].argmax()), {}
    for name, slider in sliders.items():
        place = round(slider.start / _STEP) - offset
        if -_SLACK <= place < slider.count + _SLACK:
            places, odds = slider.odds(turns[np.arange(turn - 1, turn + 2) % len(turns)])
            close = np.where(abs(places - place) <= _SLACK, odds.max(axis=1), -np.inf)
            if len(close) and close.max() >= _TRACK_ODDS:
                fits[name] = float(close.max()), int(places[close.argmax()])
    picks: Picks = {}
    for name in sorted(fits, key=lambda name: -fits[name][0]):  # A drone is one track at a time.
        a = sliders[name]
        shared = (min(a.end, sliders[n].end) - max(a.start, sliders[n].start) for n in picks)
        if fits[name][0] >= _MATCH_ODDS or all(seconds < 5 for seconds in shared):
            picks[name] = fits[name]
    return picks, turn


def _one_by_one(sliders: dict[str, _Slider], turns: Vectors) -> tuple[Picks, int]:
    """Without a common clock, only a track that manoeuvres can be told."""
    best = {}
    for name, slider in sliders.items():
        places, odds = slider.odds(turns)
        if len(places):
            best[name] = odds.max(axis=0), places[odds.argmax(axis=0)]
    total = sum((odds - _MATCH_ODDS / 2).clip(0) for odds, _ in best.values())
    turn = int(np.argmax(total))
    picks = {name: (float(odds[turn]), int(places[turn])) for name, (odds, places) in best.items()}
    return {name: pick for name, pick in picks.items() if pick[0] >= _MATCH_ODDS * 2 / 3}, turn


def radar_errors(tracks: dict[str, Floats], flight: Floats, match: Match) -> dict[str, list[float]]:
    """In m/s, while the drone flies at over 2 m/s: the 50th, 75th, 90th and 99th percentile."""
    speed, sideways = [], []
    for index, name in enumerate(match.names):
        track = tracks[name]
        logged = match.logged(flight, index, track[:, TIME])
        truth = np.interp(track[:, TIME] - match.offsets[index], flight[:, TIME], flight[:, SPEED])
        flying = truth > 2
        speed += list(abs(abs(track[:, SPEED]) - truth)[flying])
        swing = np.radians(track[:, COURSE]) - np.angle(logged)
        known = flying & np.isfinite(swing) & np.isfinite(flight[:, COURSE]).any()
        sideways += list(abs(track[:, SPEED] * np.sin(swing))[known])
    found = {"speed": speed, "sideways": sideways}
    return {k: np.percentile(v, (50, 75, 90, 99)).round(2).tolist() for k, v in found.items() if v}
