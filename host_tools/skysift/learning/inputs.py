"""The tracks that learn, evaluate and calibrate are given: one source or a list, each read once."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from os import PathLike
from typing import Any, TypeAlias

from ..errors import SkysiftError
from ..files.options import ReadOptions
from ..files.tracks import TrackSource, is_source, open_tracks, source_name
from ..tracks import Floats

Given: TypeAlias = TrackSource | Sequence[TrackSource]
Tracks = dict[str, Floats]


def listed(given: Any) -> list[TrackSource]:
    """A lone source stands for a list of one. What is neither is left for the reader to refuse."""
    return [given] if is_source(given) or not isinstance(given, Iterable) else list(given)


def distinct(sources: Iterable[TrackSource]) -> list[TrackSource]:
    return list({_identity(source): source for source in sources}.values())


def _identity(source: TrackSource) -> Hashable:
    return source_name(source) if isinstance(source, str | PathLike) else id(source)


def _has_a_name(source: TrackSource) -> bool:
    return isinstance(source, str | PathLike) or (
        hasattr(source, "read") and source_name(source) == getattr(source, "name", None)
    )


class Reader:
    """It remembers what it has read, because an open file that is given twice cannot be reread."""

    def __init__(
        self, options: ReadOptions | None, period: float | None, measures: bool = False
    ) -> None:
        self._settings = options, period, measures
        self._known: dict[Hashable, Tracks] = {}

    def each(self, sources: Sequence[TrackSource], role: str) -> Iterator[tuple[str, Tracks]]:
        """Each source's name and tracks. One without a name is called as in `bird table 2`."""
        for number, source in enumerate(sources, 1):
            name = source_name(source) if _has_a_name(source) else f"{role} table {number}"
            if _identity(source) not in self._known:
                self._known[_identity(source)] = self._read(source, name)
            yield name, self._known[_identity(source)]

    def _read(self, source: TrackSource, name: str) -> Tracks:
        try:
            with open_tracks(source, *self._settings) as reading:
                return {track: rows.copy() for track, rows in reading}
        except SkysiftError as error:
            message, called = str(error), source_name(source)
            if name == called:
                raise
            place = name if message.startswith(called) else f"{name}: "
            raise SkysiftError(place + message.removeprefix(called)) from None
