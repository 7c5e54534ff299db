"""TAK over TLS, with files like those that a TAK server hands out."""

import socket
import ssl

import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import pkcs12

from skysift import SkysiftError
from skysift.outputs.tak import Tak
from skysift.outputs.tak_tls import Credentials
from skysift.watching.fleet import Fleet
from tests.rigs.network import until
from tests.rigs.programs import running
from tests.rigs.records import detection, health, line, talker


def hand_out(folder, authority, password):
    user, root = authority.issue_cert("guard"), x509.load_pem_x509_certificate
    key = serialization.load_pem_private_key(user.private_key_pem.bytes(), None)
    own, lock = root(user.cert_chain_pems[0].bytes()), serialization.BestAvailableEncryption
    files = {
        "user.p12": (b"guard", key, own, None, lock(password)),
        "trust.p12": (None, None, None, [root(authority.cert_pem.bytes())], lock(b"atakatak")),
    }
    for name, contents in files.items():
        (folder / name).write_bytes(pkcs12.serialize_key_and_certificates(*contents))
    return folder / "user.p12", folder / "trust.p12"


@pytest.fixture
def server():
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("takserver").configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    with context.wrap_socket(socket.create_server(("127.0.0.1", 0)), True) as listener:
        listener.settimeout(20)
        yield authority, listener, f"tls://127.0.0.1:{listener.getsockname()[1]}"


def test_a_drone_reaches_a_server_that_demands_a_certificate(server, tmp_path, monkeypatch):
    authority, listener, url = server
    user, trust = hand_out(tmp_path, authority, "pässword".encode())
    monkeypatch.setenv("SKYSIFT_TAK_PASSWORD", "pässword")
    flags = "--tak", url, "--tak-cert", user, "--tak-trust", trust, "--tak-name", "takserver"
    records = health(0, position={"latitude": 60, "longitude": 10}), detection(1, alert=1)
    with (
        talker(b"".join(map(line, records))) as port,
        running("monitor", "--port", port, *flags),
        listener.accept()[0] as peer,
    ):
        assert b'type="a-u-A-M-F-Q"' in peer.recv(9999)


@pytest.mark.parametrize(("ours", "cure"), [(True, "--tak-name"), (False, "--tak-trust")])
def test_a_server_of_another_name_or_authority_is_refused(server, tmp_path, ours, cure):
    authority, listener, url = server
    files = hand_out(tmp_path, authority if ours else trustme.CA(), b"atakatak")
    with Tak(url, Fleet(), Credentials(*files, None if ours else "takserver")) as tak:
        with pytest.raises(OSError):
            listener.accept()
        assert cure in until(lambda: tak.trouble)


def test_each_wrong_file_names_its_cure(tmp_path):
    user, trust = hand_out(tmp_path, trustme.CA(), b"atakatak")
    (tmp_path / "cut.p12").write_bytes(user.read_bytes()[:200])
    for files, cure in (
        ((trust, user), "no private key"),
        ((user,), "--tak-trust"),
        ((tmp_path / "cut.p12", trust), "SKYSIFT_TAK_PASSWORD"),
    ):
        with pytest.raises(SkysiftError, match=cure):
            Credentials(*files).context()
