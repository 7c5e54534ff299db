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
_BREAK = 15  # Seconds after an alert or a loss, in which a track that fits is the same drone.
Trail = Sequence[tuple[Spot, Sequence[str]]]  # Each spot of a track, with the zones that it is in.


class Permission:
    def __init__(self, allowances: Allowances) -> None:
        self._allowances = allowances
        self.released: list[Alert] = []  # Allowed until now. The core passes them on.

    @property
    def is_in_use(self) -> bool:
        return bool(self._allowances.regular or self._allowances.recorded)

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
        if incident.allowed:
            # A bird must not end the hold. But what fits a new drone shows where that came from.
            is_new = now.steady < incident.alarmed + _BREAK
            return not (is_dronelike or is_new or self.admits(incident, trail, now))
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
            self.withdraw(incident, why, moment, now)
        elif incident.allowed:
            incident.allowance = covering[0].id
        elif fresh := [each for each in covering if _may_take_in(each, incident)]:
            _allow(incident, fresh[0], moment)
            incident.allowed_since = moment
        self._weigh(incident, now)

    def check_unseen(self, incident: Incident, now: Moment) -> bool:
        """Of one that is out of view, which no hold can take in. Return whether it has changed."""
        self._weigh(incident, now)
        is_held = any(each.covers(incident.inside) for each in self._allowances.at(now.wall))
        is_over = bool(incident.allowed) and incident.is_lost and not is_held
        if is_over:
            self.withdraw(incident, "was not seen to leave in the allowed time", now.steady, now)
        return is_over

    def _weigh(self, incident: Incident, now: Moment) -> None:
        """No hold that is in force now can take it in later."""
        incident.weighed = [each.id for each in self._allowances.at(now.wall)]

    def withdraw(self, incident: Incident, why: str, moment: float, now: Moment) -> None:
        """Make it an intruder of its own, and raise again the alerts that a hold has quieted."""
        alerts = [leg.alert for leg in incident.legs if leg.alert]
        quieted = [alert for alert in alerts if alert.allowed]
        if incident.allowed and not quieted:  # It had alerted before a person took it in.
            quieted = alerts[-1:]
        incident.allowed, incident.breach, incident.alarmed = None, why, moment
        incident.mark(moment, f"It {why}")
        for leg in incident.legs:
            if leg.alert and leg.alert in quieted:
                leg.alert = replace(
                    leg.alert, allowed=False, old=False, breach=why, breached=now.wall
                )
                self.released.append(leg.alert)

    def _in_force(self, moment: float, now: Moment) -> list[Allowance]:
        if moment < now.steady - _LATE:
            return self._allowances.back_at(now.label(moment))
        return self._allowances.at(now.wall)


def _keeps_to(allowance: Allowance, trail: Trail) -> bool:
    return all(allowance.covers(zones) for _, zones in trail)


def _may_take_in(allowance: Allowance, incident: Incident) -> bool:
    return allowance.ended is None and not (allowance.regular or allowance.id in incident.weighed)


def _allow(incident: Incident, allowance: Allowance, moment: float) -> None:
    incident.allowed, incident.allowance, incident.breach = allowance.words, allowance.id, None
    incident.mark(moment, f"Its flight was {allowance.words}")
