"""The wheel holds all that a user outside the checkout needs."""

import os
import subprocess
import sys
import zipfile

import pytest

from tests.rigs.shared import ROOT


@pytest.mark.slow
def test_the_wheel_works_outside_the_checkout(tmp_path, runtime):
    subprocess.run(
        [sys.executable, "-m", "build", "-n", "-o", tmp_path, ROOT], check=True, capture_output=True
    )
    site = tmp_path / "site"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)

    def python(*args):
        options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}, "text": True}
        return subprocess.check_output([sys.executable, *args], **options)

    places = python(
        "-c", "import skynode, skysift.settings.boards as b; print(skynode.__file__, b.BUNDLED)"
    )
    assert all(place.startswith(str(site)) for place in places.split())
    python("-m", "skysift", "simulate", "--tracks", "2", "-o", "t.csv")
    assert (
        len(
            python(
                "-m", "skysift", "classify", "t.csv", "--json", "--runtime", runtime
            ).splitlines()
        )
        == 4
    )
    python("-m", "skysift", "flash", "--board", "esp32", "-o", "bundle")
    assert (tmp_path / "bundle/main.py").read_bytes() == (ROOT / "firmware/main.py").read_bytes()
    assert (site / "skysift/dashboard/app.js").exists()
