import logging
import os
import pickle
import shutil
from dataclasses import dataclass
from hashlib import sha256
from unittest.mock import patch

os.environ.setdefault("OMP_NUM_THREADS", "1")  # The test workers fill the cores already.

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright

from skysift.cli import main
from skysift.desktop.runtimes import has_micropython
from skysift.errors import log
from skysift.installing import image
from tests.rigs import probes
from tests.rigs.scripted import Script
from tests.rigs.watch import Watcher

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _clean_surroundings(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
    for name in (
        "SKYSIFT_KEY",
        "SKYSIFT_MQTT_PASSWORD",
        "SKYSIFT_WIFI_PASSWORD",
        "SKYSIFT_WEBHOOK",
        "SKYSIFT_NOTIFY",
        "SKYSIFT_HEARTBEAT",
        "SKYSIFT_TAK_PASSWORD",
        "SKYSIFT_TAK_TRUST_PASSWORD",
        "SKYSIFT_DASHBOARD_PASSWORD",
    ):
        monkeypatch.delenv(name, raising=False)
    log.handlers, log.propagate = [], True
    log.setLevel(logging.INFO)


@pytest.fixture(autouse=True, scope="session")
def _link_each_firmware_once(tmp_path_factory):
    """Linking takes seconds, so the workers of one run share what they have linked."""
    folder, link = tmp_path_factory.getbasetemp(), image.link
    folder = folder.parent if os.getenv("PYTEST_XDIST_WORKER") else folder

    def shared(*args):
        path = folder / f"linked-{sha256(repr(args).encode()).hexdigest()}"
        with FileLock(f"{path}.lock"):
            if not path.exists():
                path.write_bytes(pickle.dumps(link(*args)))
            return pickle.loads(path.read_bytes())

    with patch.object(image, "link", shared):
        yield


@pytest.fixture(params=["cpython", "micropython", pytest.param("rp2040", marks=pytest.mark.rp2040)])
def probe(request):
    """Runs a function of tests/scripts/probe.py on each runtime in turn."""
    return probes.on(request.param)


@pytest.fixture
def runtime():
    return "micropython" if has_micropython() else "cpython"


@pytest.fixture
def script(tmp_path):
    """A watch of four nodes, on a made-up clock."""
    with Watcher(tmp_path / "state") as watcher:
        yield Script(watcher)


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def lines(self):
        return self.out.splitlines()


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder. It must succeed unless `ok` is off."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *args: None)

    def run(*args, ok=True):
        status = 0
        try:
            main([os.fspath(arg) if isinstance(arg, os.PathLike) else str(arg) for arg in args])
        except SystemExit as exit:
            status = exit.code
        result = Run(status, *capsys.readouterr())
        assert (status == 0) == ok, result.err
        assert result.err.count("error: ") == (0 if ok else 1), result.err
        return result

    return run


@pytest.fixture
def page():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not path:
        pytest.skip("Chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-quic"]).new_page()


def pytest_collection_modifyitems(items):
    """Fitting takes longest, so it starts first and does not keep one worker busy at the end."""
    items.sort(key=lambda item: item.path.name != "test_site.py")
