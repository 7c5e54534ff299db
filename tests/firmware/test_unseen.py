"""A board keeps each alert until a watcher has said that it has it."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skysift import load_model
from tests.firmware.test_alerts import STEADY
from tests.firmware.test_ports import flight
from tests.rigs.strict import live
from tests.rigs.virtual import VirtualBoard


def say(board, line):
    """The alerts that it sends in answer."""
    board.usb.outgoing.clear()
    board.usb.incoming += line + b"\n"
    board.run(8)
    return [record for record in board.records("detection") if record.get("alert")]


def receipt(record):
    return b"seen %d %d" % (record["boot"], record["seq"])


@pytest.fixture
def board(tmp_path):
    board = VirtualBoard(tmp_path).start()
    for name in "abc":
        board.fly(name, STEADY)
    board.raised = [record for record in board.records("detection") if record.get("alert")]
    return board


def test_alerts_come_again_with_their_age_until_each_is_answered(board):
    board.run(60)
    again = say(board, b"seen")
    assert [record.pop("age") for record in again] == [pytest.approx(60, abs=2)] * 3
    assert again == board.raised
    say(board, receipt(again[0]) + b"\n" + receipt(again[2]))
    assert [record["track"] for record in say(board, b"seen")] == ["b", "c"]
    say(board, receipt(again[1]) + b"\n" + receipt(again[2]))
    assert not say(board, b"seen") and not board.records("result")


def test_they_outlive_a_power_cut_unless_they_were_answered(board):
    board.run(2)
    assert say(board.start(), b"seen") == board.raised
    say(board, b"\n".join(map(receipt, board.raised)))
    board.run(40)
    assert not say(board.start(), b"seen")


def test_a_prompt_watcher_spares_the_flash(board):
    say(board, b"\n".join(map(receipt, board.raised)))
    board.run(60)
    assert not list(board.path.glob("unseen*"))


@given(st.binary(max_size=12) | st.from_regex(rb"( -?[0-9]{1,3}){1,3}", fullmatch=True))
def test_no_other_line_lets_an_alert_go(tmp_path_factory, rest):
    board = VirtualBoard(tmp_path_factory.mktemp("board")).start()
    board.fly("a", STEADY)
    board.usb.incoming += b"seen" + rest + b"\nseen\n"
    board.usb.outgoing.clear()
    board.run(0.5)
    assert board.records("detection", alert=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pico", "esp32"])
def test_the_linked_firmware_keeps_them_too_with_or_without_mqtt(tmp_path, name):
    events = [*flight(1000), (9000, "power", b""), (11_000, "stdin", b"seen\n")]
    _, records = live(tmp_path, name, 13_000, events)
    first, again = records("detection", alert=1)
    assert first == again and not records("crash")


def test_an_alert_that_a_destination_had_no_memory_for_keeps_its_seq(tmp_path):
    class Short(list):
        failures = 2

        def put(self, kind, line, rank):
            if b'"alert":1' in line and self.failures:
                self.failures -= 1
                raise MemoryError
            self.append(line)

    board = VirtualBoard(tmp_path).start()
    board.node.recorder.destinations.append(short := Short())
    board.fly("a", STEADY)
    board.finals()
    (alert,) = board.records("detection", alert=1)
    assert [b'"seq":%d,' % alert["seq"] in line for line in short if b'"alert":1' in line] == [True]


def test_a_tune_that_is_refused_for_want_of_memory_is_not_kept(board, monkeypatch):
    def fail(follower):
        raise MemoryError

    before = board.health()["model"]
    monkeypatch.setattr(board.node.table, "follow", fail)
    assert not board.command({"cmd": "tune", "model": load_model("field").for_node()})["ok"]
    assert board.start().health()["model"] == before
