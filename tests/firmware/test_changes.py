"""A change's commands, its switch and its probation, on a virtual board."""

import base64
import json
from hashlib import sha256
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skynode.upkeep import aftermath, switch
from skynode.upkeep.sealed import sealed
from skysift.settings.config import load_config
from tests.host.test_flash import contents
from tests.host.test_layers import JSON
from tests.rigs.records import passes
from tests.rigs.virtual import VirtualBoard

NEW = load_config(None, model="paper", interval=1).files()


class Board(VirtualBoard):
    """Its radar reports twice a second, unless it `is_blind`."""

    heap, is_blind = 100_000, False

    def free_heap(self):
        return self.heap

    def sleep_ms(self, ms):
        if (self.time + ms) // 500 > self.time // 500 and not self.is_blind:
            self.uart.incoming += b"idle,,0\n"
        super().sleep_ms(ms)

    def run(self, seconds):
        end = self.time + round(seconds * 1000)
        while self.time < end and self.node.running:
            self.node.step()

    def ask(self, cmd, **fields):
        self.node.commands().run(json.dumps({"cmd": cmd} | fields).encode())
        self.node._send_records()
        self.node._send_records()
        return self.records("result")[-1]

    def offer(self, files, **changes):
        """Send all of a change, with these changes to its files. Return its plan's hash."""
        lines = (
            f"{sha256(data).hexdigest() if data else '-'} {name}\n" for name, data in files.items()
        )
        parts = ["".join(lines).encode(), *(data or b"" for data in (files | changes).values())]
        plan = sha256(parts[0]).hexdigest()
        assert self.ask("begin", plan=plan, sizes=list(map(len, parts)))["ok"]
        for number, data in enumerate(parts):
            if data:
                self.ask(
                    "piece", plan=plan, file=number, at=0, data=base64.b64encode(data).decode()
                )
        return plan

    def change(self, files, confirms=True):
        assert self.ask("switch", plan=self.offer(files), must_see=True)["ok"]
        self.restart().ask("keep" if confirms else "status")
        return self

    def restart(self):
        switch.boot(switch.Folder(self.folder))
        return self.start()

    def start(self):
        super().start()
        aftermath.review(self.node)
        self.run(0.1)
        return self

    def settings(self):
        return {name: data for name, data in contents(self.path).items() if name != "state.json"}


@pytest.fixture
def board(tmp_path):
    board = Board(tmp_path, model="paper").start()
    board.run(6)
    return board


def test_a_change_that_proves_well_is_kept_and_leaves_nothing_behind(board):
    board.change(NEW).run(9)
    assert board.ask("about")["probation"] and "probation" in board.ask("begin")["error"]
    board.run(8)
    assert board.records("updated") and board.restart().settings() == NEW
    assert not board.records("crash") and board.records("updating")[0]["seconds"] == 60


@pytest.mark.parametrize(
    ("files", "is_blind", "seconds", "words"),
    [
        (NEW, False, 3, "lost power"),
        (NEW, True, 100, "it was blind"),
        (NEW | {"model.json": b"{}"}, False, 1, "could not start: ValueError: model.json"),
        (NEW | {"config.json": b'{"format":1}'}, False, 1, "could not start: KeyError"),
        (NEW | {"tuned.json": b'{"model":9}'}, False, 1, "could not use its tuning: tuned.json"),
        # A later format is let in with the firmware that should read it.
        ({"config.json": b'{"format":2}', "sky_build.id": b'"later"'}, False, 1, "could not start"),
    ],
)
def test_any_other_is_taken_back_and_the_node_says_why(board, files, is_blind, seconds, words):
    before, board.is_blind = board.settings(), is_blind
    board.change(files | {"ca.der": b"new", "sky_settings.id": None}).run(seconds)
    (crash,) = board.restart().records("crash")
    assert crash["error"].startswith("rolled back: ") and words in crash["error"]
    assert board.settings() == before and crash["crashes"] == 0
    assert board.restart().ask("about")["fault"]["error"] == crash["error"]


def test_a_change_that_no_laptop_confirms_is_taken_back(board):
    board.change(NEW, confirms=False).run(95)
    assert "the laptop did not confirm" in board.restart().records("crash")[0]["error"]


def test_a_node_must_see_on_probation_even_if_it_had_only_just_started(tmp_path):
    board = Board(tmp_path, model="paper").start()
    board.change(NEW)
    board.is_blind = True
    board.run(95)
    assert "it was blind" in board.restart().records("crash")[0]["error"]


def test_a_node_that_was_blind_before_may_be_blind_after(board):
    board.is_blind = True
    board.run(21)
    board.change(NEW).run(20)
    assert board.restart().settings() == NEW


def test_a_main_py_that_does_not_switch_is_named_and_nothing_waits_to_happen(board):
    before = board.settings()
    board.ask("switch", plan=board.offer(NEW), must_see=False)
    assert "main.py" in board.start().records("crash")[0]["error"] and board.settings() == before


@pytest.mark.parametrize(
    ("files", "changes", "words"),
    [
        (NEW, {"model.json": b"altered"}, "model.json does not have its hash"),
        (NEW, {"model.json": None}, "model.json has not arrived"),
        ({"main.py": b"x"}, {}, "may not touch main.py"),
        ({"skynode/linked/../../main.py": b"x"}, {}, "may not touch"),
        ({"config.json": b'{"format":2}'}, {}, "not format 1"),
    ],
)
def test_nothing_runs_unless_all_of_it_is_right(board, files, changes, words):
    before = board.settings()
    assert words in board.ask("switch", plan=board.offer(files, **changes), must_see=True)["error"]
    assert board.node.running and before.items() <= board.restart().settings().items()


def test_a_transfer_goes_on_after_a_restart_and_another_plan_ends_it(board):
    plan = board.offer(NEW, **{"model.json": NEW["model.json"][:9]})
    assert board.restart().ask("begin", plan=plan, sizes=[0] * 3)["have"][2] == 9
    assert board.ask("piece", plan=plan, file=2, at=3, data="AAAA")["have"] == 9
    assert board.ask("begin", plan="ab" * 32, sizes=[0] * 3)["have"] == [0, 0, 0]
    assert "another change" in board.ask("switch", plan=plan, must_see=True)["error"]


def test_a_board_without_room_refuses_before_anything_changes(board):
    before, board.heap = board.settings(), 9000
    assert "9000 bytes of memory" in board.ask("begin", plan="ab" * 32, sizes=[9])["error"]
    board.heap = 100_000
    assert "kB free" in board.ask("begin", plan="ab" * 32, sizes=[10**15])["error"]
    assert board.settings() == before and board.node.running


def test_it_waits_for_a_drone_unless_it_is_forced(tmp_path):
    board = Board(tmp_path, model="radar").start()
    plan = board.offer(NEW)
    board.send(b"".join(passes("drone", [1])), 1)
    assert board.records("detection", alert=1)
    assert board.ask("switch", plan=plan, must_see=True)["wait"] == "drone" and board.node.running
    assert "wait" not in board.ask("switch", plan=plan, must_see=True, force=True)
    assert not board.node.running


class Failing(switch.Folder):
    """After so many renames, the next raises `error`."""

    def __init__(self, root, lasts, error):
        super().__init__(root)
        self.lasts, self.error = lasts, error

    def rename(self, old, new):
        self.lasts -= 1
        if self.lasts == -1:
            raise self.error
        super().rename(old, new)


def test_a_flash_that_refuses_any_rename_of_a_switch_leaves_the_old_files(tmp_path):
    for lasts in count():
        board = Board(tmp_path / str(lasts), model="paper").start()
        before = board.settings()
        board.ask("switch", plan=board.offer(NEW | {"ca.der": b"new"}), must_see=False)
        if switch.boot(Failing(board.folder, lasts, OSError(28))):
            break
        assert "could not write" in board.start().records("crash")[0]["error"]
        assert board.settings() == before
    assert lasts > 8


@pytest.fixture(scope="module")
def lasting(tmp_path_factory):
    return Board(tmp_path_factory.mktemp("board")).start()


@settings(max_examples=150)
@given(
    st.sampled_from(["files", "begin", "piece", "switch", "about", "read", "keep"]),
    st.dictionaries(
        st.sampled_from(["plan", "sizes", "file", "at", "data", "nonce", "must_see", "page"]),
        JSON | st.just("ab" * 32) | st.lists(st.integers(0, 99)),
    ),
)
def test_no_command_of_a_change_crashes_a_node_or_touches_its_files(lasting, cmd, fields):
    def own():
        return {name: data for name, data in lasting.settings().items() if "/" not in name}

    before = own()
    lasting.usb.outgoing.clear()
    assert isinstance(lasting.ask(cmd, **fields)["ok"], bool) and own() == before


@given(st.binary(min_size=16, max_size=200))
def test_a_sealed_piece_opens_only_with_its_key_and_its_nonce(data):
    hidden = sealed("key", "1", data)
    assert sealed("key", "1", hidden) == data
    assert data not in (hidden, sealed("key", "2", hidden), sealed("other", "1", hidden))
    assert len({sealed("key", "1", bytes(96))[at : at + 32] for at in (0, 32, 64)}) == 3
