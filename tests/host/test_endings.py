"""The plain words with which label, learn, evaluate and calibrate end."""

import json
import shlex

import pytest

from skysift import load_model, save_model
from skysift.learning.site.outlook import Outlook
from skysift.models import revised


@pytest.mark.parametrize(
    ("alerts", "suspects", "false", "word"),
    [
        (6, 8, 2, "better"),
        (5, 7, 1, "better"),
        (5, 9, 2, "better"),
        (5, 8, 2, "the same"),
        (5, 9, 3, "worse"),
        (4, 8, 2, "worse"),
        (6, 8, 3, "a trade"),
    ],
)
def test_better_means_no_worse_in_either_way(alerts, suspects, false, word):
    assert Outlook(10, alerts, suspects, false, 12).judged(Outlook(10, 5, 8, 2, 12)) == word


def test_a_quiet_hour_promises_no_quiet_day():
    assert "from 0 to 72 false alerts a day" in Outlook(1, 1, 1, 0, 1).sentences()[1]
    assert "about 8 false alerts a day" in Outlook(1, 1, 1, 2, 6).sentences()[1]


@pytest.mark.slow
def test_the_figures_are_those_of_json_and_the_next_command_runs(cli):
    def ending(*command):
        words, _, following = cli(*command).out.rpartition("Next: skysift ")
        return " ".join(words.rpartition("\n\n")[2].split()), shlex.split(following)

    cli("simulate", "--only", "bird", "--tracks", 6, "-o", "my birds.csv")
    cli("simulate", "--only", "drone", "--tracks", 6, "-o", "drones.csv")
    save_model(revised(load_model("radar"), bias=-40.0), "timid.json")
    files = "--bird", "my birds.csv", "--drone", "drones.csv"
    drones = json.loads(cli("evaluate", *files, "--json").out)["files"][1]
    words, following = ending("evaluate", *files, "--model", "timid.json", "--hours", 12)
    assert words.startswith("Of 6 drone passes, 0 would alert") and "from 0 to 6 false" in words
    assert f"worse than before: the built-in model alerted on {drones['alerts']} " in words
    assert following[:4] == ["calibrate", "my birds.csv", "--model", "radar"]
    words, following = ending(*following)
    assert words.startswith("Of 6 drone passes") and following == ["tune", "--model", "final.json"]
    words, _ = ending("evaluate", "--drone", "drones.csv", "--against", "timid.json", "--hours", 9)
    assert "No bird was given" in words and "better than before: timid.json" in words
