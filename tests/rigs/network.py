"""A broker, a name server and a time server, all on loopback."""

import getpass
import json
import os
import select
import shutil
import signal
import socket
import ssl
import struct
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import trustme

from skysift.desktop.launcher import reserved_port

PATH = os.environ.get("PATH", "") + ":/usr/sbin"
MOSQUITTO = None if os.environ.get("SKYSIFT_NO_MOSQUITTO") else shutil.which("mosquitto", path=PATH)
PASSWORD = "a pass phrase that must stay secret"
_AMQTT = """
import asyncio, json, logging, sys
from amqtt.broker import Broker
async def serve():
    await Broker(json.load(open(sys.argv[1]))).start()
    await asyncio.Event().wait()
logging.disable()
asyncio.run(serve())
"""


def until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Broker:
    """Mosquitto, or amqtt where that is missing. Only Mosquitto keeps sessions over a restart."""

    def __init__(self, folder, tls=False, persistent=True):
        self.persistent = persistent
        self.folder, self.tls, self.port, self.process = folder, tls, reserved_port(), None
        self.ca = folder / "ca.pem"
        authority = trustme.CA()
        authority.cert_pem.write_to_path(self.ca)
        issued = authority.issue_cert("broker.test", "127.0.0.1")
        issued.private_key_and_cert_chain_pem.write_to_path(folder / "broker.pem")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self, users=("node", "host")):
        command = self._mosquitto(users) if MOSQUITTO else self._amqtt(users)
        self.process = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        until(lambda: listening(self.port))

    def kill(self):
        self.process.kill()
        self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def settings(self, user, **more):
        secure = {"tls": True, "ca": str(self.ca)} if self.tls else {}
        login = {"username": user, "password": PASSWORD}
        return {"host": "127.0.0.1", "port": self.port} | login | secure | more

    def admit(self, users):
        """Mosquitto only. It drops any other user, but keeps the session."""
        self._write_passwords(users)
        self.process.send_signal(signal.SIGHUP)

    def _write_passwords(self, users):
        path = self.folder / "users"
        path.write_text("".join(f"{user}:{PASSWORD}\n" for user in users))
        path.chmod(0o600)
        subprocess.run([shutil.which("mosquitto_passwd", path=PATH), "-U", path], check=True)

    def _mosquitto(self, users):
        folder = self.folder
        self._write_passwords(users)
        lines = [
            f"user {getpass.getuser()}",
            f"listener {self.port} 127.0.0.1",
            *(
                [f"certfile {folder}/broker.pem", f"keyfile {folder}/broker.pem"]
                if self.tls
                else []
            ),
            f"password_file {folder}/users",
        ]
        if self.persistent:
            lines += ["persistence true", f"persistence_location {folder}/", "autosave_interval 1"]
        (folder / "broker.conf").write_text("\n".join(lines) + "\n")
        return [MOSQUITTO, "-c", folder / "broker.conf"]

    def _amqtt(self, users):
        from pwdlib.hashers.argon2 import Argon2Hasher

        digest = Argon2Hasher(time_cost=1, memory_cost=64).hash(PASSWORD)
        (self.folder / "users").write_text("".join(f"{user}:{digest}\n" for user in users))
        listener = {"type": "tcp", "bind": f"127.0.0.1:{self.port}"}
        if self.tls:
            listener |= {"ssl": True} | dict.fromkeys(
                ("certfile", "keyfile"), f"{self.folder}/broker.pem"
            )
        plugins = {
            "amqtt.plugins.authentication.FileAuthPlugin": {"password_file": f"{self.folder}/users"}
        }
        config = {"listeners": {"default": listener}, "plugins": plugins}
        (self.folder / "broker.json").write_text(json.dumps(config))
        return [sys.executable, "-c", _AMQTT, self.folder / "broker.json"]


@contextmanager
def patient_tls(broker, port):
    """Meanwhile `port` takes TLS connections for a plain broker, however slow their handshakes."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(broker.folder / "broker.pem")
    listener, done = socket.create_server(("127.0.0.1", port)), threading.Event()

    listener.settimeout(0.1)

    def accept():
        while not done.is_set():
            with suppress(TimeoutError):
                threading.Thread(target=serve, args=listener.accept()[:1], daemon=True).start()

    def serve(caller):
        with (
            suppress(OSError, ValueError),
            context.wrap_socket(caller, server_side=True) as outer,
            socket.create_connection(("127.0.0.1", broker.port)) as inner,
        ):
            hello = outer.recv(16384)
            keep_alive = hello.index(b"MQTT") + 6  # An emulated board's seconds are far longer.
            inner.sendall(hello[:keep_alive] + b"\xff\xff" + hello[keep_alive + 2 :])
            while not done.is_set():
                for source in select.select([outer, inner], [], [], 0.1)[0]:
                    if not (data := source.recv(16384)):
                        return
                    (inner if source is outer else outer).sendall(data)

    (accepting := threading.Thread(target=accept)).start()
    try:
        yield
    finally:
        done.set()
        accepting.join()
        listener.close()


class Answerer:
    """A UDP server that replies with `answer(packet)`."""

    def __init__(self, answer):
        self._socket, self._answer = socket.socket(type=socket.SOCK_DGRAM), answer
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(0.05)
        self.port, self._stop = self._socket.getsockname()[1], threading.Event()
        self._thread = threading.Thread(target=self._serve)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._socket.close()

    def _serve(self):
        while not self._stop.is_set():
            try:
                packet, sender = self._socket.recvfrom(512)
            except TimeoutError:
                continue
            self._socket.sendto(self._answer(packet), sender)


def tell_time(packet, now=None):
    stamp = int(((now or time.time()) + 2208988800) % 2**32 * 2**32)
    return b"\x24\x02" + bytes(22) + packet[40:48] + struct.pack(">QQ", stamp, stamp)


def tell_address(packet, host="127.0.0.1"):
    """Every name is an alias of `host`."""
    alias = b"\xc0\x0c" + struct.pack(">HHIH", 5, 1, 60, 3) + b"\1a\0"
    address = b"\1a\0" + struct.pack(">HHIH", 1, 1, 60, 4) + socket.inet_aton(host)
    return packet[:2] + b"\x81\x80\0\1\0\2\0\0\0\0" + packet[12:] + alias + address
