"""When an alert was raised, however late it comes."""

import time

import pytest

from skynode.reporting.alerts import Alerts
from skysift.links.records import parse_record
from skysift.watching.fleet import Fleet
from skysift.watching.sky import Sky
from tests.rigs.records import detection, health, line


@pytest.fixture
def watched(monkeypatch):
    fleet, clock, alerts = Fleet(), [1e9], []
    monkeypatch.setattr(time, "time", lambda: clock[0])
    fleet.on_alert.append(lambda alert: alerts.append((round(clock[0] - alert.time), alert.dated)))
    return fleet, clock, alerts


def kept_by_a_node(tmp_path, raised, now):
    """An alert as a node without a clock sends it at uptime `now`: live, and in its slot."""
    kept = Alerts(str(tmp_path / "log"), 100)
    for second in range(now + 1):
        kept.poll(1000 * second, False)
        if second == raised:
            kept.add(line(detection(5, alert=1)).strip())
    return parse_record(kept.for_watchers(0)), parse_record(kept.for_slot(0)[1])


def test_an_alert_that_waited_in_its_node_is_dated(watched, tmp_path):
    fleet, _, alerts = watched
    fleet.add(record := kept_by_a_node(tmp_path, 100, 700)[0])
    assert alerts == [(600, True)] and record == detection(5, alert=1)
    assert kept_by_a_node(tmp_path, 100, 101)[0] == detection(5, alert=1)


def test_a_kept_alert_is_dated_by_the_next_health_or_else_says_that_it_is_not(watched, tmp_path):
    fleet, clock, alerts = watched
    slot = kept_by_a_node(tmp_path, 100, 100)[1]
    fleet.recall(slot | {"node": "gate"}, None, True)
    fleet.recall(slot, None, True)
    fleet.add(health(900, uptime=3700))
    fleet.date_alerts()
    assert alerts == [(3600, True)]
    clock[0] += 8
    fleet.date_alerts()
    assert alerts[1:] == [(0, False)]


def test_an_alert_in_a_brokers_backlog_is_as_late_as_the_health_beside_it(watched):
    fleet, clock, alerts = watched
    fleet.add(health(0, uptime=50))
    clock[0] += 300
    fleet.add(health(1, uptime=110, health_ms=5000))
    fleet.add(detection(2, alert=1))
    fleet.add(detection(3, alert=2, utc="2001-09-09T01:50:00Z"))
    clock[0] += 100
    fleet.add(detection(4, alert=3))
    assert alerts == [(240, True), (100, True), (0, False)]


def test_a_drone_that_alerted_before_we_listened_is_no_mere_suspect(watched):
    fleet, clock, _ = watched
    fleet.recall(detection(5, alert=1, suspect=True), None, True)
    fleet.add(detection(9, track="b", alert=0, suspect=True))
    fleet.add(detection(10, n=20, alert=0, suspect=True))
    assert [track.latest["track"] for track in Sky.of(fleet, clock[0]).drones] == ["a"]
