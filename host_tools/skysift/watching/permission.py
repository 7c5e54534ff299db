"""Whether an incident is an allowed flight, and when it stops being one."""

from collections.abc import Sequence
from dataclasses import replace

from ..clock import Moment
from .alerts import Alert
from .allowances import Allowance, Allowances
from .incident import Incident
from .spots import Spot

_UNPLACED_FOR = 30  # Seconds, after which a target is no longer known to be in a zone.
_LATE = 10  # Seconds. An older report is judged by what was allowed when it was made.
_BREAK = 15  # Seconds. A track that starts so soon after a loss is the same drone, hold or no hold.
Trail = Sequence[tuple[Spot, Sequence[str]]]  # Each spot of a track, with the zones that it is in.


class Permission:
    def __init__(self, allowances: Allowances) -> None:
        self._allowances = allowances
        self.released: list[Alert] = []  # Allowed until now. The core passes them on.

    def begin(self, incident: Incident, trail: Trail, now: Moment) -> None:
        """A new one is allowed only if all of its trail is."""
        self._weigh(incident, now)
        for allowance in self._in_force(incident.last, now) if incident.dated else ():
            if allowance.covers(()) or (trail and _keeps_to(allowance, trail)):
                _allow(incident, allowance, incident.last)
                return

    def admits(self, incident: Incident, trail: Trail, now: Moment) -> bool:
        """Whether another track has kept to what is allowed, since the incident was allowed."""
        since = [(spot, zones) for spot, zones in trail if spot.time >= incident.allowed_since]
        return not incident.allowed or self._covers(since, now)

    def keeps_out(self, incident: Incident, trail: Trail, is_dronelike: bool, now: Moment) -> bool:
        """Whether a hold keeps a track out of an incident that it otherwise fits."""
        if incident.allowed:  # A bird that strays from the zone must not end the hold.
            return not (is_dronelike or self.admits(incident, trail, now))
        # The site's own drone, sent up to look, must not pass for a lost intruder that leaves.
        is_long_lost = incident.is_lost and now.steady > incident.last + _BREAK
        return is_long_lost and self._covers(trail, now)

    def _covers(self, trail: Trail, now: Moment) -> bool:
        return any(_keeps_to(each, trail) for each in self._allowances.at(now.wall))

    def check(self, incident: Incident, moment: float, now: Moment) -> None:
        """A person who begins a hold can see what is flying there, and so takes it in."""
        is_placed = incident.path and moment < incident.path[-1].time + _UNPLACED_FOR
        in_force = self._in_force(moment, now)
        covering = [each for each in in_force if each.covers(incident.inside if is_placed else ())]
        if incident.allowed and not covering:
            is_in_time = any(each.id == incident.allowance for each in in_force)
            why = "has left the allowed zone" if is_in_time else "has stayed past the allowed time"
            self.withdraw(incident, why, moment)
        elif incident.allowed:
            incident.allowance = covering[0].id
        elif fresh := [a for a in covering if not (a.regular or a.id in incident.weighed)]:
            _allow(incident, fresh[0], moment)
            incident.allowed_since = moment
        self._weigh(incident, now)

    def check_unseen(self, incident: Incident, now: Moment) -> bool:
        """Of one that is out of view, which no hold can take in. Return whether it has changed."""
        self._weigh(incident, now)
        is_over = bool(incident.allowed) and incident.is_lost and not incident.weighed
        if is_over:
            self.withdraw(incident, "was not seen to leave in the allowed time", now.steady)
        return is_over

    def _weigh(self, incident: Incident, now: Moment) -> None:
        """No hold that is in force now can take it in later."""
        incident.weighed = [each.id for each in self._allowances.at(now.wall)]

    def withdraw(self, incident: Incident, why: str, moment: float) -> None:
        incident.allowed, incident.breach, incident.alarmed = None, why, moment
        incident.mark(moment, f"It {why}")
        for leg in incident.legs:
            if leg.alert and leg.alert.allowed:
                leg.alert = replace(leg.alert, allowed=False, old=False)
                self.released.append(leg.alert)

    def _in_force(self, moment: float, now: Moment) -> list[Allowance]:
        if moment < now.steady - _LATE:
            return self._allowances.back_at(now.label(moment))
        return self._allowances.at(now.wall)


def _keeps_to(allowance: Allowance, trail: Trail) -> bool:
    return all(allowance.covers(zones) for _, zones in trail)


def _allow(incident: Incident, allowance: Allowance, moment: float) -> None:
    incident.allowed, incident.allowance, incident.breach = allowance.words, allowance.id, None
    incident.mark(moment, f"Its flight was {allowance.words}")
