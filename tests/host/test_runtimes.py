"""The laptop's tools on a unix port that cannot make machine code."""

import os
import shutil
import subprocess
import sys

import pytest

from skysift.desktop import runtimes
from tests.rigs.shared import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("flags", [(), ("--runtime", "micropython")], ids=["unasked", "asked for"])
def test_a_large_file_gets_the_same_records_without_viper(cli, tmp_path, flags):
    if not runtimes.has_micropython():
        pytest.skip("the MicroPython unix port has no wheel for this platform")
    cli("simulate", "--tracks", 10, "--samples", 120, "-o", "tracks.csv")
    assert len((tmp_path / "tracks.csv").read_text().splitlines()) > 2000
    (port := tmp_path / "port").mkdir()
    shutil.copy(ROOT / "tests/scripts/no_viper.py", port / "micropython_unix.py")

    def python(*words):
        options = {"env": os.environ | {"PYTHONPATH": str(port)}, "text": True}
        return subprocess.check_output([sys.executable, *words], **options)

    asked = "from skysift.desktop import runtimes; print(runtimes.has_viper())"
    assert python("-c", asked) == "False\n"
    found = python("-m", "skysift", "classify", "tracks.csv", "--json", *flags)
    assert found == cli("classify", "tracks.csv", "--json").out
