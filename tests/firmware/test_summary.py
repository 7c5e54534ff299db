"""What a node tells Home Assistant. make test-home-assistant shows what that makes of it."""

import json

import numpy as np
import pytest

from skynode.net.summary import Summary
from skysift.desktop.computer import lasting_id
from tests.rigs.virtual import VirtualBoard

STEADY = (15 + np.random.default_rng(0).normal(0, 0.2, 60)).round(3)
WILD = 15 + 3 * np.sin(np.arange(60) / 3)


@pytest.fixture
def told(tmp_path):
    """A board, and a function that gives the latest summary."""

    class Listener:
        def put(self, kind, record, rank):
            summary.see(kind, record)

    board, listener, sent = VirtualBoard(tmp_path, alarm={"hold": 2}).start(), Listener(), []
    listener.speller = speller = board.node.recorder.speller
    summary = Summary(board.node.alarm, speller.spell)
    board.node.recorder.destinations.append(listener)

    def latest():
        board.run(0.2)
        sent.extend(filter(None, [summary.news()]))
        assert summary.news() is None
        return json.loads(sent[-1])

    return board, latest


def test_it_shows_the_newest_drone_never_a_bird_and_then_the_drone_that_is_left(told):
    board, latest = told
    for name, speeds in (("first", STEADY), ("second", STEADY), ("bird", WILD)):
        board.fly(name, speeds)
    assert (latest()["drone"], latest()["suspect"]) == (True, True)
    assert latest()["track"] == board.records("detection", track="second")[-1]
    for second in range(12):
        board.fly("first", STEADY[:2], start=30 + second)
        board.run(1)
    assert latest()["track"]["track"] == "first"
    board.run(9)
    assert [latest()[key] for key in ("drone", "suspect", "track")] == [False, False, {}]


def test_it_is_blind_until_health_says_otherwise(told):
    board, latest = told
    blind = [latest()["blind"]]
    for data in ("a,1,3\na,2,3\n", "", "rubbish\n"):
        board.send(data)
        board.health()
        blind.append(latest()["blind"])
    assert blind == [True, False, True, True]


def test_a_computer_keeps_its_first_id_but_does_not_share_it(tmp_path):
    with lasting_id(tmp_path, "a" * 16) as first, lasting_id(tmp_path, "b" * 16) as second:
        assert (first, second) == ("a" * 16, "b" * 16)
    with lasting_id(tmp_path, "c" * 16) as renamed:
        assert renamed == first
