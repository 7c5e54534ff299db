"""Commands, power cuts, crashes, the watchdog and safe mode."""

import builtins
import json
import os
from contextlib import suppress

import numpy as np
import pytest

from skynode.reporting.records import ALERT, FINAL, ROUTINE
from skynode.supervisor import supervise
from skysift import constants, load_model
from tests.rigs.virtual import VirtualBoard

OLD, NEW = load_model("paper").for_node(), load_model("field").for_node()
SPEEDS = 15 + np.random.default_rng(0).normal(0, 0.2, 30)


@pytest.fixture
def board(tmp_path):
    return VirtualBoard(tmp_path).start()


def test_tuning_is_kept_and_never_mixes_models(board):
    board.fly("a", SPEEDS)
    assert (
        board.command({"cmd": "tune", "model": NEW, "id": "x"}).items()
        >= {"ok": True, "id": "x"}.items()
    )
    board.fly("a", SPEEDS[:8], period=1, start=15)
    assert [(r["model"], r["n"], r["reason"]) for r in board.finals()] == [
        (OLD["id"], 30, "retuned"),
        (NEW["id"], 8, "timeout"),
    ]
    board.command({"cmd": "tune", "confidence": 0.9})
    before, after = board.health(), board.start().health()
    assert (after["model"], after["confidence"], after["boot"]) == (
        NEW["id"],
        0.9,
        before["boot"] + 1,
    )


SPOILT = [
    {"model": model | {key: value}}
    for model in (OLD, NEW, load_model("radar").for_node())
    for key in model
    for value in (None, float("nan"), [[1]], 1e300)
]


def test_every_spoilt_model_is_refused_and_the_old_one_stays(board):
    others = [{"confidence": value} for value in (1, 0.2, "0.9", None, True)]
    for change in [*SPOILT, *others, {"model": []}, {"model": OLD | {"format": 2}}, {"cmd": "x"}]:
        assert not board.command({"cmd": "tune"} | change)["ok"], change
    assert board.health()["model"] == board.start().health()["model"] == OLD["id"]


@pytest.mark.parametrize(
    "line",
    [b'00000000 {"cmd":"restart"}', b"{" * 3000, b'{"cmd":', b"\xff" * 8 + b" {}", b'{"a":' * 500],
)
def test_a_damaged_command_is_refused(board, line):
    board.usb.incoming += line + b"\n"
    board.run(1)
    assert [r["ok"] for r in board.records("result")] == [False]
    assert board.node.running and board.health()["mode"] == "run"


class PowerCut(BaseException):
    pass


@pytest.mark.slow
def test_power_lost_at_any_step_of_tuning_leaves_one_whole_model(tmp_path, monkeypatch):
    """The steps are opening the file, each byte written, and either side of the rename."""
    first = constants((1, 2), (1, 1), 1, 0.5).for_node()
    real_open, real_replace, outcomes, left = open, os.replace, [], 0

    def step():
        nonlocal left
        left -= 1
        if left < 0:
            raise PowerCut

    def failing_open(path, mode="r"):
        file = real_open(path, mode)
        if "w" in mode:
            write = file.write
            file.write = lambda text: [(step(), write(c)) for c in text]
            file.flush()
        return file

    board = VirtualBoard(tmp_path).start()
    for allowed in range(2000):
        board.usb.outgoing.clear()
        board.command({"cmd": "tune", "model": first})
        with monkeypatch.context() as patch, suppress(PowerCut):
            left = allowed
            patch.setattr(builtins, "open", failing_open)
            patch.setattr(os, "replace", lambda *names: (step(), real_replace(*names), step()))
            board.command({"cmd": "tune", "model": OLD})
        health = board.start().health()
        assert "fault" not in health
        outcomes.append(health["model"])
        if left >= 0:
            break
    assert outcomes == [first["id"]] * (len(outcomes) - 2) + [OLD["id"]] * 2 and len(outcomes) > 300


def test_a_full_drive_refuses_the_tuning(board):
    (board.path / "tuned.json.new").mkdir()
    assert not board.command({"cmd": "tune", "model": NEW})["ok"]
    assert board.health()["model"] == OLD["id"]


@pytest.mark.parametrize("text", ["", "{", "[]", '{"format": 2}', '{"format": 1}', "\udcff"])
@pytest.mark.parametrize("name", ["config.json", "model.json", "tuned.json", "state.json"])
def test_a_broken_file_leaves_a_node_that_answers(tmp_path, name, text):
    board = VirtualBoard(tmp_path)
    (tmp_path / name).write_text(text, errors="surrogateescape")
    health = board.start().health()
    assert health["mode"] == ("safe" if name in ("config.json", "model.json") else "run")
    assert ("fault" in health) == (name != "state.json")


def test_tuning_mends_a_node_that_has_no_model(tmp_path):
    board = VirtualBoard(tmp_path)
    (tmp_path / "model.json").unlink()
    assert board.start().command({"cmd": "tune", "model": NEW})["ok"]
    assert board.start().health().items() >= {"mode": "run", "model": NEW["id"]}.items()


def live(board, seconds, then):
    """One boot under the supervisor, in which `then` is raised after so many seconds."""
    end = board.time + 1000 * seconds

    def tick():
        if board.time >= end:
            board.on_sleep = lambda: None
            raise then

    board.on_sleep, board.events = tick, []
    board.usb.outgoing.clear()
    with suppress(KeyboardInterrupt, PowerCut):
        supervise(board)
    return [name for name, _ in board.events]


def test_crashes_are_reported_then_end_in_safe_mode_which_ends_too(tmp_path):
    board = VirtualBoard(tmp_path)
    board.uart.incoming += b"\na,12\n"
    assert live(board, 1, MemoryError("no room"))[-1] == "reset"
    assert board.records("detection")[-1]["reason"] == "restart"
    for crashes in (1, 2):
        live(board, 1, MemoryError("no room"))
        assert [(r["crashes"], r["error"]) for r in board.records("crash")] == [
            (crashes, "MemoryError: no room")
        ]
    board.usb.incoming += b'{"cmd":"status"}\n'
    assert "arm_watchdog" not in live(board, 700, PowerCut())
    assert {r["mode"] for r in board.records("health")} == {"safe"} and board.records(
        "result", ok=True
    )
    live(board, 1, PowerCut())
    assert board.records("health")[0]["mode"] == "run"


def test_a_failed_allocation_costs_routine_records_first_and_no_restart(board):
    port, readinto = board.node.ports[0], board.uart.readinto
    port.port.write = lambda data, at: at
    for rank in (ALERT, ROUTINE, FINAL, ROUTINE):
        port.entries.append((rank, "detection", b"{}"))

    def fail_twice(buffer, size, failures=iter([1, 1])):  # noqa: B008
        if next(failures, 0):
            raise MemoryError
        return readinto(buffer, size)

    port.line, board.uart.readinto = b"stuck", fail_twice
    board.send("a,12\n")
    assert [rank for rank, kind, _ in port.entries if kind == "detection"] == [ALERT, FINAL]
    del port.port.write
    port.line = b""
    port.entries.clear()
    health = board.health()
    assert (health["tracks"], health["counters"]["memory_shortages"]) == (1, 2)
    assert "short of memory" in health["fault"]


def test_the_watchdog_waits_is_fed_and_lets_go_for_an_upload(tmp_path):
    board = VirtualBoard(tmp_path)
    assert live(board, 30, KeyboardInterrupt())[-1] == "release_watchdog"
    assert next(time for name, time in board.events if name == "arm_watchdog") >= 3000
    assert np.diff([time for name, time in board.events if name == "feed_watchdog"]).max() < 200


@pytest.mark.parametrize(
    ("end", "cause", "crashes"), [(PowerCut(), "watchdog", 1), (KeyboardInterrupt(), "restart", 0)]
)
def test_only_an_unmeant_watchdog_reset_is_a_crash(tmp_path, end, cause, crashes):
    board = VirtualBoard(tmp_path)
    live(board, 5, end)
    board.reset_cause = "watchdog"
    live(board, 1, PowerCut())
    assert (board.records("health")[0]["reset_cause"], len(board.records("crash"))) == (
        cause,
        crashes,
    )


def test_a_running_node_writes_nothing_to_flash(tmp_path, monkeypatch):
    board, saved = VirtualBoard(tmp_path), []
    monkeypatch.setattr(
        "skynode.store.Store.save", lambda _, name, value: saved.append(json.dumps(value))
    )
    board.uart.incoming += b"\n" + b"a,12\n" * 100
    live(board, 1300, PowerCut())
    assert len(saved) == 1  # The boot count, before the radar is read.


@pytest.mark.slow
def test_a_flood_of_bytes_starves_nothing(board):
    readinto = board.uart.readinto

    def endless(buffer, size):
        board.time += 3
        board.uart.incoming += b"".join(b"%d,12\n" % i for i in range(size // 4))
        return readinto(buffer, size)

    board.uart.readinto, board.events = endless, []
    board.send("quiet,3\n" + "x" * 2000, then=12)
    assert len(board.records("health")) >= 3 and board.records(
        "detection", track="quiet", final=True
    )
    assert np.diff([time for name, time in board.events if name == "feed_watchdog"]).max() < 200
