"""Which records alert, and how a node keeps its alerts."""

import errno
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skynode.reporting import log
from skynode.reporting.alerts import Alerts
from skysift import SkysiftError
from skysift.settings.config import load_config
from tests.rigs.records import detection
from tests.rigs.virtual import VirtualBoard

STEADY = (15 + np.random.default_rng(0).normal(0, 0.2, 60)).round(3)
ZONES = [{"range": [0, 300], "bearing": [315, 45]}, {"range": [0, 50], "ignore": True}]


def fly(board, name, places, speeds=STEADY):
    lines = (f"{name},{i / 2},{v},,{places[i * len(places) // 60]}\n" for i, v in enumerate(speeds))
    board.send("".join(lines))


def alerts(board):
    return [(r["track"], r["alert"]) for r in board.records("detection") if r.get("alert")]


def test_zones_and_a_minimum_speed(tmp_path):
    board = VirtualBoard(tmp_path, alerts={"zones": ZONES, "min_speed": 5}).start()
    places = {"in": "100,10", "west": "100,-20", "far": "301,0", "aside": "100,46", "near": "20,0"}
    for name, place in places.items():
        fly(board, name, [place])
    fly(board, "slow", ["100,10"], STEADY - 12)
    fly(board, "enters", ["900,0"] * 29 + ["200,0"])
    fly(board, "unplaced", [","])
    assert [name for name, _ in alerts(board)] == ["in", "west", "enters", "unplaced"]
    assert "without a position" in board.health()["sensor_note"]
    assert all(record["decided"] for record in board.finals()) and len(alerts(board)) == 4


def test_a_zone_on_a_sensor_without_a_position_is_refused():
    with pytest.raises(SkysiftError, match="gives no position"):
        load_config(None, sensor="ops24x", alerts={"zones": ZONES})
    with pytest.raises(SkysiftError, match="Did you mean 'range'"):
        load_config(None, alerts={"zones": [{"rnage": [0, 1]}]})


def test_a_decided_final_alerts_if_its_track_has_not(tmp_path):
    board = VirtualBoard(tmp_path, interval=0).start()
    board.node.table.follower.decision = lambda state: None
    board.fly("a", STEADY)
    assert [record["alert"] for record in board.finals()] == [1]


def test_an_unread_port_keeps_a_hundred_alerts_before_any_final(tmp_path):
    board = VirtualBoard(tmp_path, timeout=0.1).start()
    board.usb.blocked = True
    for name in range(103):
        board.fly(name, STEADY)
        board.run(2)
    board.usb.blocked = False
    board.run(1)
    assert [number for _, number in alerts(board)][-100:] == list(range(4, 104))
    assert board.health()["counters"]["serial_alerts_dropped"] == 103 - len(alerts(board)) > 0


def test_the_verdict_for_the_whole_sky_does_not_flap(tmp_path):
    board, words = VirtualBoard(tmp_path).start(), []
    wild = 15 + 3 * np.sin(np.arange(60) / 3)
    for i in range(150):
        if i < 60:
            board.fly(i, wild if i < 5 or i % 3 else STEADY)
        board.run(1)
        words += [board.node.alarm.verdict()] * (words[-1:] != [board.node.alarm.verdict()])
    assert words in (["bird", "drone", "undecided"], ["bird", "drone", "bird", "undecided"])


def line(number):
    return json.dumps(
        detection(number, alert=number, track='"\x01'), separators=(",", ":")
    ).encode()


def run(kept, seconds, connected, start):
    for ms in range(0, 1000 * seconds, 500):
        kept.poll(1000 * start + ms, connected)


def test_undelivered_alerts_survive_a_power_cut_even_mid_write(tmp_path):
    kept = Alerts(path := str(tmp_path / "alerts.log"), 100)
    for number in range(3):
        kept.add(line(number))
        run(kept, 1, False, number)
    with open(path, "ab") as file:
        file.write(line(3)[:30])
    kept = Alerts(path, 100)
    kept.add(line(4))
    run(kept, 1, False, 0)
    kept = Alerts(path, 100)
    assert [kept.line(i) for i in range(kept.count)] == [line(n) for n in (0, 1, 2, 4)]
    kept.announced = kept.retained = 4
    run(kept, 40, True, 0)
    assert Alerts(path, 100).count == 0


def test_an_acknowledged_alert_is_stored_if_the_broker_dies_soon_after(tmp_path):
    kept = Alerts(path := str(tmp_path / "alerts.log"), 100)
    for number, seconds in enumerate((40, 5)):
        kept.add(line(number))
        kept.announced = kept.retained = kept.count
        run(kept, seconds, True, 40 * number)
    assert not list(tmp_path.iterdir())
    run(kept, 1, False, 45)
    assert (Alerts(path, 100).count, Alerts(path, 100).line(0)) == (1, line(1))


def test_a_day_of_alerts_in_an_outage_has_bounded_wear_and_counted_loss(tmp_path, monkeypatch):
    kept, writes, write = Alerts(str(tmp_path / "alerts.log"), 100), [], Alerts._write
    monkeypatch.setattr(Alerts, "_write", lambda *args: (writes.append(1), write(*args)))
    for number in range(8640):
        kept.add(line(number))
        kept.poll(10_000 * number, False)
    assert 1400 < len(writes) <= 120 + 1440 and kept.dropped == 8540
    assert (tmp_path / "alerts.log").stat().st_size < 310 * len(line(9999))
    again = Alerts(str(tmp_path / "alerts.log"), 100)
    assert json.loads(again.line(again.count - 1))["alert"] > 8630


def waiting(kept):
    return [json.loads(kept.line(n))["alert"] for n in range(kept.announced, kept.count)]


def test_alerts_that_a_released_node_left_on_flash_are_taken_up(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "data/format-1-alerts.log", tmp_path)
    kept = Alerts(path, 100)
    kept.add(line(6))
    kept.poll(0, False)
    assert waiting(kept) == waiting(Alerts(path, 100)) == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize("connected", [False, True])
def test_memory_holds_few_alerts_and_flash_the_last_hundred(tmp_path, monkeypatch, connected):
    kept, writes, write = Alerts(path := str(tmp_path / "alerts.log"), 100), [], Alerts._write
    monkeypatch.setattr(Alerts, "_write", lambda *args: (writes.append(1), write(*args)))
    for number in range(1000):
        kept.add(line(number))
        if connected:
            kept.announced = kept.retained = kept.count
        run(kept, 1, connected, number)
        assert len(kept._newest) < 8
    assert len(writes) <= (2 * 1000 / 8 if connected else 120 + 1000 / 60 + 1000 / 8)
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) < 220 * len(line(999))
    kept.reconnected()
    slots = dict(map(kept.for_slot, range(kept.retained, kept.count)))
    assert [json.loads(slots[n])["alert"] for n in range(100)] == list(range(900, 1000))
    kept.announced = kept.retained = kept.count
    run(kept, 40, True, 1000)
    assert waiting(Alerts(path, 100)) == []


def test_a_full_flash_is_reported_and_alerts_wait_in_memory_while_they_can(tmp_path, monkeypatch):
    def refuse(*args):
        raise OSError(errno.ENOSPC, "full")

    kept = Alerts(path := str(tmp_path / "alerts.log"), 100)
    with monkeypatch.context() as patch:
        patch.setattr(log, "open", refuse, raising=False)
        for number in range(30):
            kept.add(line(number))
            run(kept, 1, False, number)
        assert kept.failed and kept.full and waiting(kept) == list(range(30))
        kept.shed()
    run(kept, 60, False, 30)
    assert not kept.failed and [n for n in range(30) if kept.line(n)] == list(range(22, 30))
    assert waiting(Alerts(path, 100)) == list(range(22, 30))


@given(st.lists(st.binary(max_size=9) | st.sampled_from([b"\n-1", b"\n-;\n", b"{" * 3000])))
def test_rubbish_in_the_log_costs_no_alert_around_it(tmp_path_factory, rubbish):
    path = tmp_path_factory.mktemp("log") / "alerts.log"
    path.write_bytes(line(1) + b"\n" + b"".join(rubbish).replace(b"}", b"").replace(b"0;", b""))
    kept = Alerts(str(path), 100)
    kept.add(line(2))
    kept.store()
    assert waiting(Alerts(str(path), 100)) == [1, 2]
