"""The short cuts that make a large file quick change no answer."""

import io
from array import array
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skynode.tracking import follower_for
from skysift import ReadOptions, SkysiftError, load_model
from skysift.classification import engine
from skysift.classification.unrolled import layer_source
from skysift.desktop import runtimes
from skysift.files import blocks
from skysift.files.layout import discover
from skysift.models import revised
from skysift.tracks import as_track

MODEL = load_model("radar")
LAYOUT = discover(["track,t,speed\n", "a,0,1.5\n"], ReadOptions(), "")


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_the_unrolled_layers_are_the_firmwares(seed):
    rng, made, at = np.random.default_rng(seed), {}, 0
    shape = np.shape(MODEL.units)
    model = revised(MODEL, units=rng.integers(-127, 128, shape).tolist())
    exec(layer_source(model), made)
    detector = follower_for(model.for_node(), 0.99).detector
    for rows in (model.units, model.gates + model.targets, [model.output]):
        width = len(rows[0]) - 1
        values, found = array("i", rng.integers(0, rng.choice((300, 8192)), width).tolist()), []
        for layer in (made["layer"], detector.layer):
            answers = array("i", [0] * len(rows))
            found.append((layer(width, at, values, detector.weights, answers, len(rows)), answers))
        assert found[0] == found[1]
        at = found[0][0]


@pytest.mark.skipif(not runtimes.has_micropython(), reason="needs the unix port")
def test_batches_on_the_unix_port_give_what_one_run_of_cpython_does(monkeypatch):
    rng, times = np.random.default_rng(0), np.r_[0:20, 19, 50:70]
    tracks = [as_track(times, *rng.normal((15, 90), s, (41, 2)).T, 400, 30) for s in (0.2, 2) * 4]
    whole = engine.finals(MODEL, tracks), engine.outcomes(MODEL, tracks)
    seen = engine.looks(MODEL, tracks, 7)
    monkeypatch.setattr(engine, "_BATCH", 80)
    monkeypatch.setattr(engine, "_WORTH_A_PROCESS", 100)
    assert (engine.finals(MODEL, tracks), engine.outcomes(MODEL, tracks)) == whole
    for name, column in vars(engine.looks(MODEL, tracks, 7)).items():
        assert np.array_equal(column, getattr(seen, name))


def rows_of(text, mark):
    try:
        found = list(blocks.blocks(io.StringIO(text), replace(LAYOUT, delimiter=mark), "file"))
    except SkysiftError as error:
        return str(error)
    return [row for b in found for row in zip(*b.columns, b.lines, b.spans, b.kept, strict=True)]


CELLS = st.sampled_from(["1.5", "a", "b c"] * 8 + ["", " 2", '"x,\ny"', "#", 'p"q'])
ROWS = st.sampled_from([3] * 12 + [0, 2, 4]).flatmap(lambda n: st.tuples(*[CELLS] * n))


@given(st.lists(ROWS, max_size=12), st.sampled_from(",\t "), st.sampled_from(["", "\n"]))
def test_splitting_gives_what_the_csv_module_does(rows, mark, end):
    text = "titles\n" + "\n".join(map(mark.join, rows)) + end
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "_CHARACTERS", 10)
        quick = rows_of(text, mark)
        patch.setattr(blocks, "_split", lambda *_: [])
        assert quick == rows_of(text, mark)
