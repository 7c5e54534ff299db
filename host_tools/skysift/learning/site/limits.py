"""Offer limits on size and height for a site, with what each ends and what it costs."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace

from ...classification.told import Warnings
from ...settings.site import AlertSettings
from ...tracks import HEIGHT, RCS, SPEED, Floats, has_measures

Play = Callable[[AlertSettings], tuple[list[Warnings], list[Warnings]]]  # The site's, the drones'.
_SMALLER_DB, _LARGER_DB = 3.0, 10.0  # Left between a limit and the user's own drone.
_SHARE_BELOW = 0.8  # Of the site's tracks, for a least size when no drone shows what is safe.
_GROUND, _CEILING = 10.0, 150.0  # Metres. An intruder may fly anywhere between them.
_FLYING = 2.0  # m/s. A mast is large, and says nothing of how small a bird is.
_BELOW, _ABOVE = 5.0, 30.0  # Metres that are left between a limit and the user's own drone.


def _usual(tracks: Sequence[Floats], column: int) -> Floats:
    """The median of each track that has any."""
    columns = (track[:, column] for track in tracks if has_measures(track))
    return np.array([np.nanmedian(values) for values in columns if np.isfinite(values).any()])


def _square_metres(decibels: float) -> float:
    return float(f"{min(10 ** (decibels / 10), 1e6):.2g}")


def _candidates(
    tracks: Sequence[Floats], drones: Sequence[Floats]
) -> Iterator[tuple[str, float, float | None]]:
    """Each key and its value, and how far inside it the nearest drone pass is, in dB or metres."""
    flying = [track for track in tracks if np.median(abs(track[:, SPEED])) > _FLYING]
    sizes, own = _usual(flying or tracks, RCS), _usual(drones, RCS)
    if len(sizes) and len(own):
        least = _square_metres(min(own.min() - _SMALLER_DB, sizes.max() + _SMALLER_DB))
        most = _square_metres(own.max() + _LARGER_DB)
        yield "min_rcs", least, own.min() - 10 * np.log10(least)
        yield "max_rcs", most, 10 * np.log10(most) - own.max()
    elif len(sizes):
        yield "min_rcs", _square_metres(np.quantile(sizes, _SHARE_BELOW)), None
    heights, own = _usual(tracks, HEIGHT), _usual(drones, HEIGHT)
    if len(heights):
        lowest = max(round(np.min(own - _BELOW, initial=_GROUND)), -1000)
        highest = min(round(np.max(own + _ABOVE, initial=_CEILING)), 20_000)
        yield "min_height", lowest, own.min() - lowest if len(own) else None
        yield "max_height", highest, highest - own.max() if len(own) else None


def _counts(told: Sequence[Warnings]) -> Any:
    return np.array([sum(t.alerted for t in told), sum(t.suspected for t in told)])


def offers(
    tracks: Sequence[Floats], drones: Sequence[Floats], alerts: AlertSettings, play: Play
) -> list[dict[str, Any]]:
    """An upper limit is offered only if it ends a warning. None is offered that is set already."""
    wanted = [each for each in _candidates(tracks, drones) if getattr(alerts, each[0]) is None]
    if not wanted:
        return []
    found, (site, flown) = [], play(alerts)
    for key, value, clearance in wanted:
        try:
            limited = replace(alerts, **{key: value})
        except ValueError:  # The limit at the other end leaves no room for it.
            continue
        quieter, fewer = play(limited)
        ended, lost = _counts(site) - _counts(quieter), _counts(flown) - _counts(fewer)
        if key.startswith("min") or ended.any():
            offer = {"key": key, "value": value}
            offer |= dict(zip(("alerts", "suspects"), _counts(site).tolist(), strict=True))
            offer |= {"alerts_ended": int(ended[0]), "suspects_ended": int(ended[1])}
            offer["drone_clearance"] = None if clearance is None else round(float(clearance), 1)
            found.append(offer | {"drones_lost": int(lost.max()) if flown else None})
    return found
