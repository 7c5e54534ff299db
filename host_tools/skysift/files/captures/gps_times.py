"""Judge, from a whole recording, whether its GPS sentences can time its TTM sentences."""

import re
from collections.abc import Iterator
from typing import IO

from ...errors import log
from . import recordings
from .decoders import Tally

_GPS = re.compile(rb"(RMC|ZDA|GGA),")
_WORTH_A_WARNING = 0.05  # Of the reports.


def times_most_reports(file: IO[bytes], source: str) -> bool:
    """A report is lost if it comes before the first GPS time, or shares its target's last one."""
    if not any(_GPS.search(piece.data) for piece in _pieces(file)):
        return False
    tally = Tally("ttm", b"", pieces=_pieces(file))
    lost = tally.samples - sum(len(set(times)) for times in tally.times.values())
    if 2 * lost >= tally.samples:
        return False
    if lost > _WORTH_A_WARNING * tally.samples:
        log.warning(
            "%s: the GPS sentences give no new time to %d of the %d reports. If the radar sends "
            "no times, give its period as --sample-period",
            *(source, lost, tally.samples),
        )
    return True


def _pieces(file: IO[bytes]) -> Iterator[recordings.Piece]:
    file.seek(0)
    return recordings.pieces(file.read, file.read(recordings.HEAD))
