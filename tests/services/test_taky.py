"""make test-services: a drone on a second client of taky, with the files that taky hands out."""

import shutil
import socket
import subprocess
import zipfile
from configparser import ConfigParser

import pytest

from skysift.desktop.launcher import free_port
from skysift.outputs.tak_tls import Credentials
from tests.rigs.network import listening, until
from tests.rigs.programs import running, started
from tests.rigs.records import detection, health, line, talker

pytestmark = [
    pytest.mark.services,
    pytest.mark.skipif(not shutil.which("taky"), reason="taky is not on PATH"),
]


def test_a_drone_reaches_another_user(tmp_path, monkeypatch):
    def takyctl(*args):
        subprocess.run(["takyctl", *args], check=True, capture_output=True)

    def files(user):
        takyctl("build_client", user)
        zipfile.ZipFile(f"{user}.zip").extractall(user)
        own = next((tmp_path / "site" / user).rglob(f"{user}*.p12"))
        return own, next(path for path in own.parent.glob("*.p12") if path != own)

    here, port, settings = "127.0.0.1", free_port(), ConfigParser(allow_no_value=True)
    takyctl(
        "setup", "--host", "takserver", "--bind-ip", here, "--public-ip", here, tmp_path / "site"
    )
    monkeypatch.chdir(tmp_path / "site")
    settings.read("taky.conf")
    settings["cot_server"]["port"] = str(port)
    with open("taky.conf", "w") as file:
        settings.write(file)
    (user, trust), guard = files("skysift"), Credentials(*files("guard")).context()
    flags = "--tak-cert", user, "--tak-trust", trust, "--tak-name", "takserver"
    records = health(0, position={"latitude": 60, "longitude": 10}), detection(1, alert=1)
    with started("taky"):
        until(lambda: listening(port))
        with (
            guard.wrap_socket(
                socket.create_connection((here, port), 20), server_hostname="takserver"
            ) as peer,
            talker(b"".join(map(line, records))) as node,
            running("monitor", "--port", node, "--tak", f"tls://{here}:{port}", *flags),
        ):
            assert b"skysift.roof.1.a" in peer.recv(9999)
