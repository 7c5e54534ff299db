"""Allowed flights: when and where a drone is the site's own. Times here are by the wall clock."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from ..settings.watch import RegularFlight

CONFIGURATION = "the configuration"


@dataclass(frozen=True)
class Allowance:
    id: str
    start: float
    end: float
    zone: str | None  # None for the whole site.
    by: str
    reason: str = ""
    regular: bool = False
    ended: float | None = None  # Once it is over. It is `end`, unless someone has cut it short.
    ended_by: str | None = None

    @property
    def until(self) -> float:
        return self.end if self.ended is None else min(self.end, self.ended)

    @property
    def words(self) -> str:
        """Such as `allowed in zone yard by guard (roof survey)`."""
        place = f"in zone {self.zone}" if self.zone else "over the whole site"
        return f"allowed {place} by {self.by}" + (f" ({self.reason})" if self.reason else "")

    def covers(self, zones: Collection[str]) -> bool:
        """Whether it allows a drone that is in these zones."""
        return self.zone is None or self.zone in zones


@dataclass
class Allowances:
    regular: Sequence[RegularFlight] = ()
    recorded: dict[str, Allowance] = field(default_factory=dict)  # Of the last days, by id.

    def at(self, wall: float) -> list[Allowance]:
        """Those in force now. One that is over stays so, even if the clock is set back."""
        return [each for each in self.back_at(wall) if each.ended is None]

    def back_at(self, wall: float) -> list[Allowance]:
        """Those that were. A regular one counts only while it is in the configuration."""
        found = [each for each in self.recorded.values() if not each.regular]
        for flight in self.regular:
            for start, end in flight.windows(wall):
                key = f"regular-{start:.0f}-{end:.0f}-{flight.zone or ''}"
                planned = Allowance(key, start, end, flight.zone, CONFIGURATION, flight.name, True)
                found.append(self.recorded.get(key, planned))
        return [each for each in found if each.start <= wall < each.until]
