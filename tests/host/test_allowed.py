"""Allowed flights: what is held, what is not, and who may hold it."""

import json
import sqlite3
import time
from datetime import datetime
from itertools import count
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skysift import SkysiftError
from skysift.desktop import launcher
from skysift.settings.config import load_config
from skysift.settings.places import state_root
from skysift.settings.watch import RegularFlight
from skysift.watching.allowances import Allowances
from skysift.watching.fleet import Fleet
from tests.firmware.test_ports import flight
from tests.host.test_page import SITE, dashboard
from tests.rigs import flying, strict
from tests.rigs.network import Broker, until
from tests.rigs.programs import running
from tests.rigs.records import detection, health, passes, repeating
from tests.rigs.scripted import YARD_ZONE, Script, bird, bird_flight, drop_run, leave
from tests.rigs.site import KEY
from tests.rigs.virtual import VirtualBoard
from tests.rigs.watch import Watcher


def allow(script, minutes=10, zone="yard"):
    return script.watcher.fleet.permits.grant(minutes, zone, "guard", "roof survey")


def is_silent(watcher):
    return not (watcher.phone.taken or watcher.hook.taken or watcher.page()["unacknowledged"])


def test_an_allowed_flight_is_shown_and_kept_and_sends_nothing(script):
    watcher = script.watcher
    allow(script, 3)
    bird(script, "west", "early", 0, 3, suspect=True, final=True)
    drone = script.drone(0, 0, "west", "east")
    script.wait(30)
    assert set(script.words) == {"allowed"}
    watcher.restart()
    script.wait(30)
    drone.seen_by()
    script.wait(100)
    assert set(script.words) == {"allowed"} and is_silent(watcher)
    assert [alert["allowed"] for alert in watcher.page()["alerts"]] == [True, True]
    (account,) = script.accounts()
    assert account.summary()["allowed"] == "allowed in zone yard by guard (roof survey)"
    script.wait(30)
    watcher.restart()
    script.wait(10)
    assert script.words[-1] == "clear" and is_silent(watcher)


@pytest.mark.parametrize("full_disk", [False, True])
@pytest.mark.parametrize("way", ["left the allowed zone", "stayed past", "ended"])
def test_it_alerts_once_it_is_allowed_no_longer(script, way, full_disk):
    watcher, _ = script.watcher, allow(script, 1)
    watcher.disk.fault = sqlite3.SQLITE_FULL if full_disk else None
    drone = script.drone(0, 0, "west")
    script.wait(20)
    assert is_silent(watcher)
    drone.velocity = 12 * way.startswith("left")
    if way == "ended":
        watcher.fleet.permits.end(None, "guard")
    script.wait(42 if way == "stayed past" else 9)
    watcher.disk.fault = None
    script.wait(2)
    watcher.restart()
    script.wait(2)
    page = watcher.page()
    assert (page["status"], page["unacknowledged"], len(page["alerts"])) == ("drone", 1, 1)
    assert watcher.titles == ["Drone at west"] and way.replace("ended", "past") in script.told
    (post,), (alert,) = watcher.hook.taken, page["alerts"]
    assert way.replace("ended", "past") in alert["breach"] and alert["breach"] in post["text"]


@pytest.mark.parametrize(("place", "node"), [(300, "west"), (0, "loose"), (5200, "far")])
def test_a_drone_elsewhere_alerts_as_ever(script, place, node):
    allow(script)
    script.drone(0, 0, "west")
    script.drone(place, 5j, node)
    script.wait(3)
    assert script.watcher.titles == [f"Drone at {node}"] and script.words[-1] == "drone"
    assert [post["node"] for post in script.watcher.hook.taken] == [node]


def test_one_that_flew_in_from_outside_is_not_the_sites_own(script):
    allow(script)
    for north in (110, 90, 70):
        bird(script, "west", "t1", north, -20)
        script.wait(1)
    script.drone(30, -8, "west")
    script.wait(2)
    assert script.watcher.titles == ["Drone at west"]


@pytest.mark.parametrize(("velocity", "titles"), [(-20, ["Drone at west"]), (-3, []), (3, [])])
def test_nor_is_one_that_was_outside_just_before_its_first_report(script, velocity, titles):
    allow(script)
    script.drone(60, velocity, "west")
    script.wait(2)
    assert script.watcher.titles == titles


def test_nor_is_one_that_flew_in_under_another_name(script):
    allow(script)
    for north in (130, 110, 90, 70):
        bird(script, "west", "first", north, -20, final=north == 70)
        script.wait(1)
    script.drone(30, -8, "west", continues="first")
    script.wait(2)
    assert script.watcher.titles == ["Drone at west"]


def test_nor_is_one_that_another_radar_followed_in_without_a_verdict(script):
    allow(script)

    def alert_inside(second):
        if second == 10:
            script.drone(30, -8, "west")

    bird_flight(script, "east", 110, -8, 13, alert_inside)
    assert "tracked outside the allowed zone" in script.told


def test_a_bird_that_flies_in_beside_the_sites_own_drone_does_not_end_the_hold(script):
    allow(script)
    drone = script.drone(70, 0, "west")
    script.wait(20)

    def fly_beside_it(second):
        if second == 10:
            drone.velocity = -8

    bird_flight(script, "east", 150, -8, 20, fly_beside_it)
    assert is_silent(script.watcher)


@pytest.mark.parametrize("stall", [12, 60])
def test_a_backlog_does_not_hide_that_a_drone_flew_in(script, stall):
    watcher, hear, backlog = script.watcher, script.watcher.hear, []
    allow(script)
    script.nodes["west"].birds = 1
    watcher.hear = lambda r: backlog.append(r) if r["node"] == "west" else hear(r)
    script.wait(10)
    for north in (130, 110, 90, 70):
        bird(script, "west", "t1", north, -20)
        script.wait(1)
    script.drone(50, 0, "west")
    script.wait(stall)
    watcher.hear = hear
    for record in backlog:
        hear(record)
    script.wait(10)
    assert script.words[-1] == "drone" and len(watcher.hook.taken) == 1


def test_an_allowed_track_without_a_place_never_turns_the_page_red(script):
    allow(script, zone=None)
    drone = script.drone(0, 5, "loose", range=None, bearing=None)
    script.wait(3)
    drone.seen_by()
    script.wait(60)
    assert set(script.words) == {"allowed"}


def test_blindness_is_always_told(script):
    allow(script, zone=None)
    script.drone(0, 5j, "west", "loose")
    script.nodes["east"].sees = False
    script.wait(30)
    assert script.watcher.titles == ["The watch is blind"] and script.words[-1] == "blind"


def test_a_person_may_own_up_to_a_drone_that_has_alerted(script):
    script.drone(0, 1j, "west")
    script.wait(5)
    allow(script, 1, None)
    script.wait(55)
    assert script.words[-1] == "allowed" and script.watcher.titles == ["Drone at west"]
    script.wait(10)
    assert script.words[-1] == "drone" and "stayed past" in script.told


def test_a_drone_that_was_owned_up_to_sounds_the_page_at_each_breach(script):
    watcher = script.watcher
    script.drone(0, 0, "west")
    script.wait(5)
    for _ in range(2):
        watcher.history.acknowledge(watcher.page()["alerts"][0]["id"])
        allow(script, 1)
        script.wait(20)
        watcher.restart()
        script.wait(20)
        assert watcher.page()["unacknowledged"] == 0
        script.wait(30)
        assert (watcher.page()["unacknowledged"], len(watcher.page()["alerts"])) == (1, 1)
    assert len(watcher.hook.taken) == 1


def test_a_clock_that_is_set_back_does_not_lengthen_a_hold(script):
    allow(script, 2)
    script.wait(100)
    script.watcher.time.error -= 90
    script.wait(25)
    assert script.words[-1] == "clear"


@pytest.mark.parametrize("is_cut_short", [False, True])
def test_a_clock_that_is_set_back_does_not_revive_a_hold(script, is_cut_short):
    allow(script, 1)
    script.wait(50)
    if is_cut_short:
        script.watcher.fleet.permits.end(None, "guard")
    script.wait(15)
    script.watcher.time.error -= 40
    script.watcher.restart()
    script.drone(0, 0, "west")
    script.wait(2)
    assert script.watcher.titles == ["Drone at west"]


@pytest.mark.parametrize("is_another_held", [False, True])
def test_a_drone_that_had_alerted_is_no_all_clear_for_being_lost_during_a_hold(
    script, is_another_held
):
    if is_another_held:
        allow(script, 60, "roof")
    drone = drop_run(script)
    allow(script, 2)
    script.wait(5)
    drone.seen_by()
    script.wait(125)
    assert "clear" not in script.told and "clear" not in script.words
    assert "was not seen to leave in the allowed time" in script.told


def test_the_sites_own_drone_does_not_pass_for_a_lost_intruder(script):
    drop_run(script).seen_by()
    script.wait(30)
    allow(script)
    leave(script, script.drone(20, 0, "west"))
    script.wait(30)
    assert script.watcher.page()["lost"] == 1 and "clear" not in script.told


def test_a_hold_does_not_take_in_an_intruder_that_is_on_its_way(script):
    drone = script.drone(-180j, 12j, "west")
    script.wait(2)
    allow(script)
    script.wait(13)
    drone.velocity = 0
    script.wait(20)
    assert set(script.words) == {"drone"} and "hovering" in script.told


def test_a_second_drone_that_parts_from_the_allowed_one_alerts(script):
    allow(script)
    script.drone(0, 0, "west")
    script.wait(20)
    second = script.drone(0, 10, "east")
    script.wait(16)
    second.seen_by()
    script.wait(2)
    assert script.watcher.titles == ["Drone at east"] and len(script.watcher.hook.taken) == 1
    assert [bool(account.incident.allowed) for account in script.accounts()] == [True, False]


def test_what_another_radar_tracked_from_outside_is_not_the_sites_own(script):
    allow(script)
    script.nodes["east"].birds = 1
    for north in range(110, 30, -8):
        bird(script, "east", "in", north, -8, suspect=True)
        script.wait(1)
    script.drone(30, -8, "west")
    bird(script, "east", "in", 30, -8, suspect=True)
    script.wait(1)
    assert "tracked outside the allowed zone" in script.told


def test_a_regular_flight_is_held_and_recorded_and_can_be_ended(script):
    script.watcher.regular.append(RegularFlight(("00:00", "24:00"), "UTC", zone="yard"))
    script.drone(0, 0, "west")
    script.wait(5)
    script.watcher.restart()
    script.wait(10)
    fleet = script.watcher.fleet
    assert script.words[-1] == "allowed" and is_silent(script.watcher)
    fleet.permits.end(None, "guard")
    script.wait(2)
    latest = fleet.permits.history()[0]
    assert (latest.by, latest.ended_by, script.words[-1]) == ("the configuration", "guard", "drone")


@pytest.mark.parametrize(
    ("hours", "days", "start", "end"),
    [
        (("09:00", "17:00"), ["sat"], "2027-03-27T08:00", "2027-03-27T16:00"),
        (("09:00", "17:00"), ["sun"], "2027-03-28T07:00", "2027-03-28T15:00"),
        (("22:00", "06:00"), ["sat"], "2027-03-27T21:00", "2027-03-28T04:00"),
        (("22:00", "06:00"), ["Saturday"], "2027-10-30T20:00", "2027-10-31T05:00"),
        (("00:00", "24:00"), ["sun"], "2027-10-30T22:00", "2027-10-31T23:00"),
    ],
)
def test_regular_hours_are_local_across_daylight_saving(hours, days, start, end):
    allowances = Allowances([RegularFlight(hours, "Europe/Berlin", days)])
    start, end = (datetime.fromisoformat(f"{each}Z").timestamp() for each in (start, end))
    held = [bool(allowances.at(moment)) for moment in (start - 1, start, end - 1, end)]
    assert held == [False, True, True, False]


WORDS = st.sampled_from(["09:00", "9:5", "24:00", "25:00", "٠٩:٠٠", "UTC", "../UTC", "mon", "", 3])


@given(
    st.dictionaries(
        st.sampled_from(["hours", "timezone", "days", "zone"]), WORDS | st.lists(WORDS, max_size=3)
    )
)
def test_a_regular_flight_is_sound_or_is_refused_in_words(keys):
    try:
        config = load_config(
            None, allowed=[{"hours": ["08:00", "09:00"], "timezone": "UTC"} | keys]
        )
    except SkysiftError as error:
        assert "allowed" in str(error)
    else:
        assert all(start < end for start, end in config.allowed[0].windows(1.8e9))


def test_the_command_line_holds_a_running_dashboard(cli, tmp_path, page):
    with dashboard([health(0, health_ms=60_000, **SITE)], "--state", tmp_path / "s") as url:
        state = ("--state", tmp_path / "s")

        def status():
            return page.request.get(f"{url}state").json()["status"]

        until(lambda: status() == "clear")
        page.wait_for_timeout(1200)  # In which it saves the node.
        assert "Choose from yard" in cli("allow", 5, "--zone", "road", *state, ok=False).err
        assert "in zone yard" in cli("allow", 5, "--zone", "yard", "--reason", "roof", *state).out
        until(lambda: status() == "allowed")
        assert "ended by the page at 127.0.0.1" in cli("allow", "--end", "--url", url).out
        until(lambda: status() == "clear")
    (record,) = map(json.loads, cli("allow", "--list", "--json", *state).lines)
    assert record["by"].endswith("at the command line") and record["end"] == record["start"] + 300


def test_the_command_prefers_a_dashboards_folder_to_its_nodes(cli):
    for folder, name in (("node-1", "node"), ("node-2", "node"), ("watch-1", "watch")):
        with Fleet(path=state_root() / folder / f"{name}.sqlite"):
            pass
    assert "watch-1" in cli("allow", 5).err


def test_with_a_login_only_a_signed_in_user_can_hold(cli, monkeypatch):
    monkeypatch.setenv("SKYSIFT_DASHBOARD_PASSWORD", "pässword")
    with dashboard([health(0), detection(1, alert=1)], "--login", "guard") as url:
        assert "has a login" in cli("allow", 5, ok=False).err
        assert "not signed in" in cli("allow", 5, "--url", url, "--login", "thief", ok=False).err
        assert not cli("allow", "--list").out
        assert "by guard" in cli("allow", 5, "--url", url, "--login", "guard").out


@pytest.mark.parametrize(
    "args", [(), (0,), (1441,), ("nan",), (5, "--end"), ("--zone", "yard"), (5,)]
)
def test_a_hold_always_has_an_end_and_a_watch(cli, args):
    assert cli("allow", *args, ok=False).out == ""


def test_the_watch_mutes_a_siren_and_lets_it_go_for_an_intruder(tmp_path):
    with Watcher(tmp_path) as watcher:
        script, sent = Script(watcher, siren=True, zones=[YARD_ZONE]), []
        allow(script)
        script.wait(3)
        assert "west: its siren is not held" in str(watcher.page()["notes"])
        port = SimpleNamespace(node="west", down_since=None, title="port", fault=None)
        port.send = lambda command: sent.append(command["seconds"])
        watcher.fleet.ports.append(port)
        script.drone(0, 0, "west")
        script.wait(12)
        assert set(sent) == {30}
        script.drone(400, 5j, "east")
        script.wait(1)
        assert sent[-1] == 0


def test_a_mute_runs_out_on_the_node(tmp_path):
    board, siren = VirtualBoard(tmp_path, model="radar", alarm={"pin": 21}), []
    board.switch = lambda pin, active_low: lambda on: siren.append((on, board.time // 1000))
    assert board.start().health()["siren"] is True
    for wrong in (-1, 3601, 1.5, "9", None):
        assert not board.command({"cmd": "mute", "seconds": wrong})["ok"]
    assert board.command({"cmd": "mute", "seconds": 40})["ok"]
    flying.fly(board, {"a": flying.straight(60)}, then=0)
    assert flying.alerts(board)[0]["n"] < 35 and [each for each in siren if each[0]] == [(True, 42)]
    board.run(7)  # Its track has ended, and the alarm's own hold has not.
    assert siren[-1][0] and board.command({"cmd": "mute", "seconds": 5})["ok"] and not siren[-1][0]


@pytest.mark.slow
def test_the_linked_firmware_takes_a_mute(tmp_path):
    events = strict.typed(600, {"cmd": "mute", "seconds": 7}) + flight(1000)
    seen, _ = strict.live(tmp_path, "esp32", 12_000, events, alarm={"pin": 21})
    (on,) = (ms for pin, level, ms in seen["pins"] if pin == 21 and level)
    assert on == pytest.approx(7600, abs=300)


@pytest.fixture
def siren(tmp_path, monkeypatch):
    """The levels that a desktop node's alarm pin has had, as a function."""
    levels, wired = tmp_path / "levels", tmp_path / "wired" / "loopback.py"
    levels.touch()
    wired.parent.mkdir()
    wire = f"""
def note(on):
    with open({str(levels)!r}, "a") as levels:
        levels.write("1" if on else "0")
Desktop.switch = lambda *_: note
"""
    start = 'if __name__ == "__main__":'
    wired.write_text(launcher.LOOPBACK.read_text().replace(start, wire + start))
    monkeypatch.setattr(launcher, "LOOPBACK", wired)
    return levels.read_text


@pytest.mark.slow
def test_a_siren_is_held_through_a_broker_until_its_watcher_dies(cli, tmp_path, runtime, siren):
    with Broker(tmp_path) as broker:
        mqtt = broker.settings("node", key=KEY)
        path, state = tmp_path / "node.toml", ("--state", tmp_path / "state")
        table = "".join(f"{key} = {json.dumps(value)}\n" for key, value in mqtt.items())
        path.write_text(f"health = 0.5\n[alarm]\npin = 21\n[mqtt]\n{table}")
        with (
            launcher.DesktopNode(load_config(path), runtime) as node,
            running("monitor", "--mqtt", path, "--json", *state) as monitor,
        ):
            numbers = count(1)

            def fly():
                node.radar.sendall(b"".join(passes("drone", [next(numbers)])))

            until(lambda: monitor.records(type="health", siren=True))
            cli("allow", 10, *state)
            until(lambda: monitor.records(type="result", ok=True))
            with repeating(fly, 2):
                time.sleep(35)  # Longer than one mute lasts.
                assert monitor.alerts() and "1" not in siren()
                monitor.kill()
                killed = time.monotonic()
                until(lambda: "1" in siren(), 40)
            assert 15 < time.monotonic() - killed < 35
