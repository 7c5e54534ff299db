"""classify, learn, evaluate and calibrate on tracks in memory, and the rows that they give."""

import csv
import io
import json
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest

from skysift import SkysiftError, calibrate, classify, classify_file, evaluate, learn, trace
from skysift.cli import main
from tests.rigs.shared import ROOT


def frame(path):
    return pd.read_csv(path)


FORMS = {
    "pandas": frame,
    "polars": pl.read_csv,
    "arrays": lambda path: {title: column.to_numpy() for title, column in frame(path).items()},
    "text": lambda path: io.StringIO(path.read_text()),
    "bytes": lambda path: io.BytesIO(path.read_bytes()),
}


@pytest.fixture(scope="module", autouse=True)
def _fewer_pieces():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("skysift.learning.scoring.evaluation.PIECES_A_SOURCE", 25)
        patch.setattr("skysift.learning.fitting.PIECES_A_SOURCE", 90)
        patch.setattr("skysift.learning.radar.fitting._STOPS", (0, 2))
        patch.setattr("signal.signal", lambda *args: None)
        yield


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    paths = {label: tmp_path_factory.mktemp(label) / f"{label}.csv" for label in ("bird", "drone")}
    for label, path in paths.items():
        main(["simulate", "--only", label, "--tracks", "6", "--samples", "90", "-o", str(path)])
    return paths


def nameless(rows):
    return [row | {"file": None} for row in rows]


def results(files, form):
    def labelled():
        return {label: form(path) for label, path in files.items()}

    learned, scored = learn(labelled(), method="ar1"), evaluate("radar", labelled())
    site = calibrate(form(files["bird"]), drones=[form(files["drone"])], hours=2)
    return {
        "classify": classify(form(files["drone"])),
        "trace": trace(form(files["drone"]), only="drone-2"),
        "learn": (learned.model, learned.scores, learned.folds),
        "evaluate": scored.summary | {"files": nameless(scored.summary["files"])},
        "pieces": nameless(scored.rows),
        "calibrate": (site.model, site.summary),
    }


@pytest.fixture(scope="module")
def from_files(files):
    return results(files, str)


@pytest.mark.parametrize("form", FORMS)
def test_tracks_in_memory_give_exactly_what_the_file_gives(files, from_files, form):
    assert results(files, FORMS[form]) == from_files


def test_pandas_takes_the_verdicts(files, from_files):
    assert from_files["classify"] == classify_file(files["drone"])
    verdicts = pd.DataFrame(from_files["classify"])
    assert len(verdicts) == 6 and verdicts.alerted.dtype == bool and verdicts.suspected.any()


def test_a_table_is_named_by_its_class_and_place_and_an_open_file_may_come_twice(files):
    with files["drone"].open() as file:
        given = {"bird": [files["bird"], frame(files["bird"])], "drone": [file, file]}
        names = [each["file"] for each in evaluate("paper", given).summary["files"]]
    assert names == [str(files["bird"]), "bird table 2", str(files["drone"]), str(files["drone"])]
    with pytest.raises(SkysiftError, match=r"^drone table 2: it is empty"):
        learn({"bird": files["bird"], "drone": [frame(files["drone"]), {"speed": []}]})
    for wrong in (frame(files["bird"]), {"bird": [[1.0, 2.0]], "drone": 7}):
        with pytest.raises(SkysiftError, match="labelled maps each class"):
            learn(wrong)
    with pytest.raises(SkysiftError, match="not as float"):
        calibrate([1.5])


@pytest.mark.parametrize("model", ["radar", "paper"])
def test_a_pieces_row_leads_back_to_the_stretch_that_has_its_margin(files, model):
    tracks = {label: frame(path) for label, path in files.items()}
    scored = evaluate(model, tracks, seconds=20)
    assert [row["margin"] for row in scored.rows] == list(scored.margins)
    for each in scored.summary["files"]:
        called = [row["label"] == "drone" for row in scored.rows if row["class"] == each["class"]]
        assert (len(called), np.mean(called)) == (each["pieces"], each["called_class_2"])
    for row in scored.rows[::6]:
        own = tracks[row["class"]].query("track == @row['track']")
        piece = own[own.t.between(row["t"], row["t"] + 19.9)]
        assert classify(piece, model)[0]["margin"] == pytest.approx(row["margin"], abs=1e-4)


@pytest.fixture
def alike(cli, files, tmp_path):
    """Both classes are birds, so that the folds have errors to compare."""
    cli("simulate", "--only", "bird", "--tracks", 6, "--samples", 90, "--seed", 1, "-o", "more.csv")
    return files | {"drone": tmp_path / "more.csv"}


def check_folds(learned, methods):
    """With one file a class, the folds' errors average to the method's."""
    folds = pd.DataFrame(learned.folds)
    assert set(folds.method) == set(learned.scores) == methods
    for method, own in folds.groupby("method"):
        assert list(own.fold) == [1, 2, 3] and own.log_loss.nunique() == 3
        assert sum(learned.scores[method].wrong) > 0
        for n, wanted in enumerate(learned.scores[method].wrong, 1):
            wrong, pieces = own[f"class_{n}_wrong"], own[f"class_{n}_pieces"]
            assert np.average(wrong, weights=pieces) == pytest.approx(wanted)


@pytest.mark.slow
def test_every_method_with_a_period_has_its_folds(alike):
    check_folds(learn(alike, method="auto", seconds=10), {"field", "ar1", "boundary"})


@pytest.mark.slow
@pytest.mark.parametrize("from_scratch", [False, True])
def test_a_radar_model_has_its_folds_and_is_the_same_from_frames(alike, from_scratch):
    settings = {"widened": False, "from_scratch": from_scratch}
    learned = learn(alike, **settings)
    check_folds(learned, {"radar"})
    again = learn({label: frame(path) for label, path in alike.items()}, **settings)
    assert (again.model, again.folds) == (learned.model, learned.folds)


@pytest.mark.slow
def test_with_three_files_a_class_each_is_a_fold(files):
    thirds = {}
    for label, path in files.items():
        tracks = frame(path)
        thirds[label] = [own for _, own in tracks.groupby(pd.factorize(tracks.track)[0] % 3)]
    folds = learn(thirds, widened=False).folds
    assert [row["file"] for row in folds] == [f"{c} table {n}" for c in files for n in (1, 2, 3)]
    assert [row["class_2_wrong"] is None for row in folds] == [True] * 3 + [False] * 3


def test_the_commands_print_the_folds_and_the_pieces(cli, files, from_files):
    given = "--bird", files["bird"], "--drone", files["drone"]
    fit, folds = ("learn", *given, "--method", "ar1", "-o", "m.json"), from_files["learn"][2]
    assert json.loads(cli(*fit, "--json").out)["folds"] == folds
    rows = list(csv.DictReader(cli(*fit, "--csv").lines))
    assert [float(row["log_loss"]) for row in rows] == [row["log_loss"] for row in folds]
    pieces = frame(io.StringIO(cli("evaluate", *given, "--csv").out))
    assert nameless(pieces.to_dict("records")) == from_files["pieces"]
    assert "choose one" in cli("evaluate", *given, "--csv", "--json", ok=False).err


@pytest.mark.slow
def test_the_manuals_examples_run(cli, capsys):
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    blocks = re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", page)
    names = {}
    for language, block in blocks:
        if language == "python":
            exec(block, names)
            assert capsys.readouterr().out
        else:
            for line in block.splitlines():
                cli(*line.split()[1:])
    assert len(blocks) > 3
