"""Find a site's fixed echoes: the masts, trees and buoys that its radar keeps a track on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...classification.told import Warnings
from ...tracks import HEIGHT, SPEED, TIME, Floats, places_of, widened

_SAME = 20.0  # Metres between two tracks of one echo.
_SHORTEST, _ENOUGH = 15.0, 60.0  # Seconds of one track, and of all the tracks at one place.
_FASTEST = 4.0  # m/s of noise.
_DRIFT, _DRIFT_A_METRE = 10.0, 0.02  # Metres between a track's two halves. It grows with range.


@dataclass(frozen=True)
class _Stay:
    place: complex
    spread: float
    seconds: float
    height: float
    told: Warnings


def _middle(places: Any) -> complex:
    return complex(np.median(places.real), np.median(places.imag))


def _stay(track: Floats, told: Warnings) -> _Stay | None:
    """If the track never goes anywhere."""
    places, seconds = places_of(track), float(np.ptp(track[:, TIME]))
    places = places[np.isfinite(places)]
    if len(places) < 4 or seconds < _SHORTEST or np.median(abs(track[:, SPEED])) > _FASTEST:
        return None
    place, (early, late) = _middle(places), np.array_split(places, 2)
    if abs(_middle(late) - _middle(early)) > _DRIFT + _DRIFT_A_METRE * abs(place):
        return None
    heights = widened(track)[:, HEIGHT]
    height = float(np.nanmedian(heights)) if np.isfinite(heights).any() else np.nan
    return _Stay(place, float(np.quantile(abs(places - place), 0.9)), seconds, height, told)


def find(tracks: Sequence[Floats], told: Sequence[Warnings], most: int) -> list[dict[str, Any]]:
    """Those that have raised the most warnings come first, and then those that lasted longest."""
    stays = [stay for stay in map(_stay, tracks, told) if stay]
    groups: list[list[_Stay]] = []
    for stay in sorted(stays, key=lambda stay: -stay.seconds):
        near = (group for group in groups if abs(group[0].place - stay.place) < _SAME)
        if group := next(near, None):
            group.append(stay)
        else:
            groups.append([stay])
    echoes = [_facts(group) for group in groups if sum(s.seconds for s in group) >= _ENOUGH]
    echoes.sort(key=lambda echo: (-echo["alerts"], -echo["suspects"], -echo["seconds"]))
    return echoes[: max(most, 0)]


def _facts(group: list[_Stay]) -> dict[str, Any]:
    place, heights = group[0].place, [s.height for s in group if np.isfinite(s.height)]
    spread = max(stay.spread + abs(stay.place - place) for stay in group)
    return {
        "range": round(abs(place)),
        "bearing": round(float(np.angle(place, deg=True) % 360), 2),
        "radius": min(round(max(_DRIFT + _DRIFT_A_METRE * abs(place), 2 * spread)), 1000),
        "height": round(max(heights)) if heights else None,
        "seconds": round(sum(stay.seconds for stay in group)),
        "alerts": sum(stay.told.alerted for stay in group),
        "suspects": sum(stay.told.suspected for stay in group),
    }
