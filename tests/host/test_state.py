"""What may replace a computer node's tuning, and what may not."""

import json

import pytest

from skysift import constants, load_model, models, save_model
from skysift.settings.config import compact

TUNED = load_model("field").for_node()["id"]


def tuning(model, confidence=0.99):
    return compact({"model": load_model(model).for_node(), "confidence": confidence})


@pytest.fixture
def state(tmp_path):
    (tmp_path / "state").mkdir()
    return tmp_path / "state"


@pytest.fixture
def start(cli, tmp_path):
    """Runs a node with these flags, and gives the id of the model that it uses."""
    (tmp_path / "radar").write_text("a,0,10\n")

    def run(*flags):
        lines = cli("node", "--radar", "radar", "--state", "state", "--json", *flags).lines
        return json.loads(lines[-1])["model"]

    return run


@pytest.mark.parametrize(
    ("first", "then", "kept"),
    [
        ("", "", True),
        ("", "--model radar --confidence 0.99", True),
        ("--model paper", "--model paper", True),
        ("", "--model paper", False),
        ("--model radar1", "", False),
        ("", "--confidence 0.9", False),
    ],
)
def test_only_another_model_or_confidence_retires_it(start, state, first, then, kept):
    start(*first.split())
    (state / "tuned.json").write_bytes(tuning("field"))
    assert (start(*then.split()) == TUNED) == kept
    assert (state / ("tuned.json" if kept else "tuned.json.old")).read_bytes() == tuning("field")


def test_an_edit_to_the_users_own_model_retires_it(start, state, tmp_path):
    save_model(load_model("paper"), tmp_path / "own.json")
    start("--model", "own.json")
    (state / "tuned.json").write_bytes(tuning("field"))
    assert start("--model", "own.json") == TUNED
    save_model(constants((1, 4), (1, 1), 1, 0.5), tmp_path / "own.json")
    assert start("--model", "own.json") != TUNED


@pytest.mark.parametrize("flags", [(), ("--model", "radar")])
def test_it_outlives_a_better_built_in_model(start, state, tmp_path, monkeypatch, flags):
    before = start(*flags)
    (state / "tuned.json").write_bytes(tuning("field"))
    save_model(models.revised(load_model("radar"), bias=0.5), tmp_path / "radar.json")
    monkeypatch.setattr(models, "BUILT_IN", tmp_path)
    assert load_model("radar").for_node()["id"] != before and start(*flags) == TUNED


@pytest.mark.parametrize(("flags", "kept"), [((), True), (("--model", "paper"), False)])
def test_a_folder_from_when_the_default_was_radar1(start, state, flags, kept):
    (state / "model.json").write_bytes(tuning("radar1"))
    (state / "tuned.json").write_bytes(tuning("field"))
    assert (start(*flags) == TUNED) == kept


@pytest.mark.parametrize(
    "damage",
    [
        b"",
        b"\xff\0",
        b"[]",
        b"{}",
        tuning("radar")[:200],
        tuning("paper").replace(b'"cut":0', b'"cut":8'),
        tuning("radar", "0.99"),
    ],
    ids=range(7),
)
def test_it_outlives_a_damaged_note(start, state, damage):
    (state / "model.json").write_bytes(damage)
    (state / "tuned.json").write_bytes(tuning("field"))
    assert start() == start() == TUNED


def test_even_one_wrong_digit_is_damage(start, state):
    start()
    (state / "tuned.json").write_bytes(tuning("field"))
    note = state / "model.json"
    note.write_bytes(note.read_bytes().replace(b"0.99", b"0.89"))
    assert start() == TUNED


def test_a_users_model_in_the_state_folder_is_not_overwritten(cli, start, state):
    cli("constants", "-o", state / "model.json")
    assert "overwrite" in cli("node", "--radar", "radar", "--state", state, ok=False).err
    assert load_model(state / "model.json").kind == "physics"
