"""What a phone is told, over hours of a made-up clock."""

import json
import time

import pytest

from skysift.outputs.news import News
from skysift.outputs.phone import Phone
from skysift.outputs.spool import Spool
from skysift.watching.fleet import Fleet
from skysift.watching.sky import Sky
from tests.rigs.records import detection, health

PLACE = {"range": 240, "bearing": 40, "course": 225, "speed": 12}


class Night:
    """Nodes that report every five seconds, the watcher's own logic, and a phone."""

    def __init__(self, folder):
        self.folder, self.now, self.seq, self.told = folder, 1e9, 0, []
        self.nodes, self.alerts = {"roof": "ok"}, {}
        self.start()

    def start(self, suspects=False):
        self.fleet, self.spool = Fleet(), Spool(self.folder, "phone")
        self.news, self.phone = News(self.fleet, self.spool, suspects), Phone(self, "", self.spool)
        self.fleet.on_alert.append(self.news.alert)

    def send(self, message):
        self.told.append((self.now, message))

    def hear(self, make, **keys):
        self.seq += 1
        if self.fleet.add(record := make(self.seq, **keys)):
            self.news.record(record, self.now)

    def alert(self, node="roof", **keys):
        self.alerts[node] = number = self.alerts.get(node, 0) + 1
        self.hear(detection, node=node, track=f"t{number}", alert=number, **PLACE | keys)

    def run(self, seconds):
        for _ in range(seconds):
            for node, state in self.nodes.items() if self.now % 5 == 0 else ():
                counters = {"alerts": self.alerts.get(node, 0)}
                self.hear(health, node=node, sensor_state=state, counters=counters)
            self.news.look(Sky.of(self.fleet, self.now))
            if self.spool and (events := self.phone.choose(self.spool.waiting(), False)):
                self.phone.send(events)
                self.spool.remove(events)
            self.now += 1

    @property
    def titles(self):
        return [message.title for _, message in self.told]

    @property
    def last(self):
        return self.told[-1][1].body


@pytest.fixture
def night(tmp_path, monkeypatch):
    holder = []
    monkeypatch.setattr(time, "time", lambda: holder[0].now if holder else 1e9)
    holder.append(Night(tmp_path))
    holder[0].run(60)
    return holder[0]


def test_an_alert_says_where_and_the_all_clear_waits_for_its_track_to_end(night):
    night.alert()
    night.run(300)
    assert night.titles == ["Drone at roof"]
    assert "drone at roof: 240 m north-east (40°), closing, heading south-west at 12" in night.last
    night.hear(detection, track="t1", alert=0, final=True)
    night.run(20)
    assert night.titles[1:] == ["All clear"] and "drone" not in night.last


def test_a_pulled_radar_is_told_within_a_minute_and_is_no_all_clear(night):
    night.alert()
    night.run(40)
    pulled = night.now
    night.hear(detection, track="t1", alert=0, final=True)
    night.run(9)
    night.nodes["roof"] = "no_bytes"
    night.run(3600)
    assert night.titles[1:] == ["The watch is blind"] and night.told[1][0] < pulled + 60
    assert "roof: no bytes from the radar" in night.last
    night.nodes["roof"] = "ok"
    night.run(40)
    assert night.titles[2:] == ["The watch is back", "All clear"]


def test_a_short_blink_is_not_told_but_a_second_blind_node_is(night):
    night.nodes = {"roof": "no_bytes", "gate": "ok"}
    night.run(15)
    night.nodes["roof"] = "ok"
    night.run(100)
    assert not night.told
    night.nodes["roof"] = "no_frames"
    night.run(60)
    del night.nodes["gate"]
    night.run(60)
    assert night.titles == ["The watch is blind"] * 2 and "gate: silent" in night.last
    night.nodes["roof"] = "ok"
    night.run(30)
    assert "node roof. Still blind: gate: silent" in night.last


@pytest.mark.slow
@pytest.mark.parametrize("half", [5, 10, 40, 100])
def test_a_node_that_flaps_for_hours_makes_a_few_messages_and_ends_as_blind(night, half):
    for _ in range(3 * 3600 // (2 * half)):
        for night.nodes["roof"] in ("ok", "no_bytes"):
            night.run(half)
    assert 1 <= len(night.told) <= 15 and night.titles[-1] == "The watch is blind"


def test_a_swarm_makes_a_few_messages_that_count_every_drone(night):
    for _ in range(300):
        night.alert()
        night.run(1)
    night.run(300)
    counts = [1 if title == "Drone at roof" else int(title.split()[0]) for title in night.titles]
    assert sum(counts) == 300 and len(counts) <= 7 and len(night.last) < 2000


def test_the_first_drone_after_an_all_clear_never_waits(night):
    for _ in range(8):
        night.alert(final=True)
        night.run(1)
        assert night.titles[-1] == "Drone at roof"
        while night.titles[-1] != "All clear":
            night.run(1)


def test_long_names_neither_outgrow_a_message_nor_crowd_out_a_blind_spot(night):
    night.nodes["roof"] = "no_bytes"
    night.spool.add("blind", night.now, {"causes": ["roof: silent"]})
    for _ in range(50):
        night.alert(node="🛸" * 900)
    night.run(1)
    assert len(json.dumps(night.last)) < 4000 and "roof: silent" in night.last


def test_suspects_are_told_only_on_request_and_once(night):
    suspect = {"decided": False, "suspect": True, **PLACE}
    night.hear(detection, track="s", **suspect)
    night.run(5)
    assert not night.told
    night.spool.close()
    night.start(suspects=True)
    night.run(5)
    for _ in range(5):
        night.hear(detection, track="s", **suspect)
        night.run(5)
    assert night.titles[1:] == ["Suspect"] and "240 m" in night.last and "drone" not in night.last


def test_a_killed_watcher_says_so_and_counts_what_a_serial_port_lost(night):
    night.spool.close()
    night.now += 600
    night.alerts["roof"] = 2
    night.start()
    night.run(30)
    assert night.titles == ["The watch was interrupted", "A drone alert was missed"]
    assert "10 min ago" in night.told[0][1].body and "2 drone alerts from roof" in night.last


def test_an_alert_that_a_port_held_for_the_watcher_does_not_read_as_now(night):
    night.spool.close()
    night.now += 600
    night.start()
    night.alert()
    night.run(1)
    assert "Seen at some time before" in night.last and "without warning" in night.last


@pytest.mark.parametrize("count", [1e300, -5, 2.5, "many", None])
def test_a_garbled_count_of_alerts_stops_nothing(night, count):
    night.hear(health, counters={"alerts": count})
    night.alert()
    night.run(1)
    assert night.titles == ["Drone at roof"]


def test_a_restart_neither_repeats_a_blind_spot_nor_forgets_it(night):
    night.nodes["roof"] = "no_bytes"
    night.run(60)
    night.news.stop()
    night.spool.close()
    night.start()
    night.run(60)
    night.nodes["roof"] = "ok"
    night.run(30)
    assert night.titles == ["The watch is blind", "The watch is back"]


@pytest.mark.parametrize(
    ("kind", "facts"), [("hover", {"for": 60}), ("blind", {}), ("gap", {"since": 1e18})]
)
def test_an_event_that_cannot_be_worded_blocks_no_other(night, kind, facts):
    night.spool.add(kind, night.now, facts)
    night.alert()
    night.run(1)
    assert night.titles == ["Drone at roof"] and f"cannot read ({kind})" in night.last
    assert not night.spool


def test_nor_does_it_leave_an_all_clear_as_the_title(night):
    night.spool.add("clear", night.now, {"nodes": ["roof"], "causes": []})
    night.spool.add("alert", night.now, {})
    night.run(1)
    assert night.titles == ["Unreadable news"] and "all clear" not in night.last


def test_a_drone_that_stops_is_told_of_as_hovering_once_whatever_its_track_is_called(night):
    hovering = {"raised": True, "suspect": True, "doing": "hovering", "doing_for": 15, "height": 40}
    night.alert(raised=True)
    night.run(20)
    for names in ({"track": "t1"}, {"track": "t1"}, {"track": "t9", "continues": "t1"}):
        night.hear(detection, alert=0, **PLACE | hovering | names)
        night.run(20)
    assert night.titles == ["Drone at roof", "A drone is hovering"]
    assert "40 m up, hovering for 15 s" in night.last and night.fleet.tracks["roof", "t9"].alerted


def test_an_alert_for_a_hover_says_so_and_needs_no_second_message(night):
    hovering = {"raised": True, "doing": "hovering", "doing_for": 30, "rule": "hover"}
    night.alert(label="bird", decided=False, margin=-1.0, **hovering)
    night.hear(detection, track="t1", decided=False, **hovering)
    night.run(60)
    assert night.titles == ["Drone at roof"]
    assert "hovering for 30 s" in night.last and "raised by the hover rule" in night.last
    assert "bird" not in night.last and "chance" not in night.last


def test_a_drone_that_goes_on_after_the_all_clear_takes_it_back(night):
    night.alert(raised=True)
    night.hear(detection, track="t1", alert=0, raised=True, final=True)
    night.run(90)
    night.hear(detection, track="t2", alert=0, raised=True, continues="t1", **PLACE)
    night.run(90)
    assert night.titles == ["Drone at roof", "All clear", "Drone at roof"]


def test_the_all_clear_waits_until_a_lost_hover_could_have_been_found_again(night):
    hovering = {"raised": True, "doing": "hovering", "doing_for": 99}
    night.alert(**hovering)
    night.run(60)
    night.hear(detection, track="t1", alert=0, final=True, **hovering)
    night.run(40)
    assert night.titles == ["Drone at roof"]
    night.run(10)
    assert night.titles[-1] == "All clear"


def test_a_renumbered_suspect_makes_one_message(night):
    night.start(suspects=True)
    for track, reason in (("a", "suspect"), ("b", "continued"), ("b", "update")):
        night.hear(detection, track=track, reason=reason, suspect=True, decided=False)
        night.run(20)
    assert night.titles.count("Suspect") == 1
