"""What a user is told of whole tracks: which alert, which are suspected, and how soon."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...classification.engine import Outcome
from ...tracks import TIME, Floats
from .. import cuts


@dataclass(frozen=True)
class Told:
    """Each array has a number for each track. A level that a track never reaches is NaN."""

    hours: float
    to_alert: Floats  # Seconds from the track's first report.
    to_suspect: Floats  # A track that alerts counts as suspected.
    peaks: Floats  # The highest margin that was a ground for any warning.

    @classmethod
    def of(cls, tracks: Sequence[Floats], found: Sequence[Outcome], period: float = 1) -> "Told":
        def seconds(samples: Iterable[int | None]) -> Floats:
            pairs = zip(tracks, samples, strict=True)
            return np.array([np.nan if i is None else t[i, TIME] - t[0, TIME] for t, i in pairs])

        return cls(
            sum(cuts.seconds_watched(track) or period for track in tracks) / 3600,
            seconds(outcome.alerted_at for outcome in found),
            seconds(outcome.suspected_at for outcome in found),
            np.array([outcome.peak for outcome in found], float),
        )

    @classmethod
    def together(cls, parts: Sequence["Told"]) -> "Told":
        keys = "to_alert", "to_suspect", "peaks"
        arrays = (np.concatenate([[], *(getattr(part, key) for part in parts)]) for key in keys)
        return cls(sum(part.hours for part in parts), *arrays)

    @property
    def alerts(self) -> int:
        return int(np.isfinite(self.to_alert).sum())

    @property
    def suspects(self) -> int:
        return int(np.isfinite(self.to_suspect).sum())

    def reaching(self, margins: Any) -> Any:
        """How many tracks a threshold at each of `margins` would catch."""
        peaks = np.sort(self.peaks[np.isfinite(self.peaks)])
        return len(peaks) - np.searchsorted(peaks, margins)

    def facts(self) -> dict[str, Any]:
        return {
            "tracks": len(self.peaks),
            "hours": self.hours,
            "alerts": self.alerts,
            "suspects": self.suspects,
            "median_seconds_to_alert": _median(self.to_alert),
            "median_seconds_to_suspect": _median(self.to_suspect),
        }


def _median(waits: Floats) -> float | None:
    return float(np.nanmedian(waits)) if np.isfinite(waits).any() else None
