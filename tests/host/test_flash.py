"""Configuration, bundles, and copying to a board. tests/board has the same on the emulator."""

import builtins
import io
import json
import os
import re
import subprocess
from contextlib import redirect_stdout
from types import SimpleNamespace

import pytest
import trustme
from mpremote.transport import Transport, TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from skysift import SkysiftError
from skysift.installing import compiling
from skysift.installing.bundle import Target, build_bundle, compile_firmware, write_files
from skysift.installing.flashing import install
from skysift.installing.packing import packed
from skysift.installing.repl import judge
from skysift.links import ports
from skysift.settings.boards import board_names, load_board
from skysift.settings.config import load_config
from tests.rigs.records import talker
from tests.rigs.strict import MICROPYTHON, unix_target

SECRET = "hunter2-hunter2-hunter2"
NETWORK = f'[wifi]\nssid = "x"\npassword = "{SECRET}"\n[mqtt]\nhost = "broker"\n'


@pytest.mark.slow
@pytest.mark.parametrize("name", board_names())
def test_every_boards_bundle_compiles(cli, tmp_path, name):
    board = load_board(name)
    (tmp_path / "node.toml").write_text(NETWORK if board.wifi else "")
    run = cli("flash", "node.toml", "--board", name, "--sensor", "ttm", "-o", "out")
    files = set(contents(tmp_path / "out"))
    assert {"main.py", "model.json", "skynode/sensors/ttm.mpy"} <= files
    assert "skynode/sensors/kld7.mpy" not in files and SECRET not in run.out + run.err
    assert ("chumicro_mqtt/client.mpy" in files) == ("skynode/net/mqtt.mpy" in files) == board.wifi
    header = (tmp_path / "out/skynode/detectors/sums.mpy").read_bytes()
    assert Target.from_mpy(header[1] | header[2] << 8) == Target(board.arch)
    assert (tmp_path / "out/config.json").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("arch", [None, *sorted({load_board(name).arch for name in board_names()})])
def test_every_decoder_compiles_for_every_architecture(arch):
    files = compile_firmware(Target(arch, "6.2" if arch == "armv6m" else "6.3"), network=False)
    assert bool(files["skynode/sensors/text.mpy"][2] >> 2) == bool(arch)


@pytest.mark.slow
def test_a_bundle_overwrites_no_stranger(cli, tmp_path):
    (tmp_path / "main.py").write_text("mine")
    assert "other files" in cli("flash", "--board", "pico", "-o", ".", ok=False).err
    assert (tmp_path / "main.py").read_text() == "mine"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('nmae = "a"', "Did you mean 'name'"),
        (f'[mqtt]\nhost = "b"\npasword = "{SECRET}"', "Did you mean 'password'"),
        (f'[wifi]\npassword = "{SECRET}', "line 2|end"),
        (f"[wifi]\nssid = 'x'\npassword = ['{SECRET}']", "wifi.password should be text"),
        ("confidence = nan", "confidence should be a finite"),
        ("format = 2", "Upgrade"),
        ('name = "a/+/#"', "name should be"),
        ('sensor = "k-ld7"', "Did you mean 'kld7'"),
        ('model = "absent.json"', "no such model"),
        ("usb = false", "nowhere"),
        (NETWORK + "tls = true", "mqtt.ca"),
        (NETWORK + 'key = "short"', "16 characters"),
        (NETWORK + 'prefix = "a/#"', "prefix"),
        (NETWORK.replace("broker", "pi.local"), "address"),
        (NETWORK + 'tls = true\nca = "node.toml"\ntime_server = "t"', "one valid PEM"),
        ('[mqtt]\nhost = "b"', r"Add \[wifi\]"),
        ("uart_baud = 9600", "no spare UART"),
    ],
)
def test_a_bad_configuration_is_named_before_any_board_is_touched(cli, tmp_path, text, words):
    (tmp_path / "node.toml").write_text(text)
    error = cli(
        "flash", "node.toml", "--board", "esp32-c3", "--port", tmp_path / "none", ok=False
    ).err
    assert re.search(words, error) and SECRET not in error


def test_paths_follow_the_file_and_secrets_the_environment(tmp_path, monkeypatch):
    trustme.CA().cert_pem.write_to_path(tmp_path / "ca.pem")
    text = NETWORK + 'username = "u"\ntls = true\nca = "ca.pem"\ntime_server = "t"'
    (tmp_path / "node.toml").write_text(text.replace("\n", "\r\n"), encoding="utf-16")
    monkeypatch.setenv("SKYSIFT_MQTT_PASSWORD", "from the environment")
    config = load_config(tmp_path / "node.toml")
    mqtt = json.loads(config.files()["config.json"])["mqtt"]
    assert (mqtt["password"], mqtt["port"], mqtt["key"]) == ("from the environment", 8883, None)
    assert config.files()["ca.der"][0] == 0x30 and SECRET not in repr(config)


PICO_W = ("micropython", (1, 28, 0), 4870, "Raspberry Pi Pico W with RP2040", True)


@pytest.mark.parametrize(
    ("change", "board", "expected"),
    [
        ({}, None, "^pico-w"),
        ({4: False}, None, "^pico$"),
        ({3: "Generic ESP32S3 module with ESP32-S3"}, None, "^esp32-s3"),
        ({}, "esp32", "does not fit esp32"),
        ({4: False}, "pico-w", "no Wi-Fi.*RPI_PICO_W"),
        ({1: (1, 19, 1)}, None, "1.22 or later.*BOOTSEL"),
        ({0: "circuitpython"}, None, "runs circuitpython"),
        ({2: 4871}, None, "Upgrade skysift"),
        ({3: "PYBv1.1 with STM32F405RG"}, None, "board file"),
    ],
)
def test_the_board_is_checked(change, board, expected):
    found = tuple(change.get(i, value) for i, value in enumerate(PICO_W))
    try:
        outcome = judge(found, board and load_board(board)).board.name
    except SkysiftError as error:
        outcome = str(error)
    assert re.search(expected, outcome)


def test_a_board_without_micropython_gets_instructions(cli):
    with talker(b"waiting for download\r\n") as port:
        run = cli("flash", "--port", port, "--board", "esp32", "--timeout", 2, ok=False)
    assert "ESP32_GENERIC/" in run.err and "write-flash 0x1000" in run.err and not run.out


def test_auto_never_takes_the_radar(monkeypatch):
    def plug(*vendors):
        found = [
            SimpleNamespace(device=f"p{i}", vid=v, serial_number=f"s{i}", description="")
            for i, v in enumerate(vendors)
        ]
        monkeypatch.setattr(ports, "comports", lambda: found)

    plug(0x10C4, None, 0x2E8A)
    assert [ports.find_port(n) for n in ("auto", "id:s0", "a1", "port:auto")] == [
        "p2",
        "p0",
        "/dev/ttyACM1",
        "auto",
    ]
    assert ports.lasting_name("auto") == "id:s2"
    plug(0x10C4, 0x1A86)
    with pytest.raises(SkysiftError, match=r"p0.*p1"):
        ports.find_port("auto")


class Drive(Transport):
    """A board's REPL, played by CPython on a folder. Its cable is pulled after `lasts` commands."""

    exec, eval = SerialTransport.exec, SerialTransport.eval

    def __init__(self, root, lasts=10**9):
        self.lasts = lasts

        def rooted(call):
            return lambda *paths: call(*(f"{root}{path}" for path in paths))

        fake = SimpleNamespace(
            ilistdir=rooted(lambda path: [(e.name, 0x4000 * e.is_dir()) for e in os.scandir(path)]),
            **{call.__name__: rooted(call) for call in (os.stat, os.mkdir, os.remove, os.rename)},
        )
        self.names = {
            "__builtins__": vars(builtins)
            | {"__import__": lambda name, *_: fake if name == "os" else __import__(name)},
            "open": lambda path, mode: io.FileIO(f"{root}{path}", mode),
        }

    def exec_raw(self, code, timeout=None, data_consumer=None):
        self.lasts -= 1
        if self.lasts < 0:
            raise TransportError("unplugged")
        with redirect_stdout(io.StringIO()) as output:
            try:
                exec(code, self.names)
            except FileNotFoundError:
                raise TransportExecError(b"", "OSError: ENOENT") from None
        return output.getvalue().encode(), b""


def contents(root):
    return {p.relative_to(root).as_posix(): p.read_bytes() for p in root.rglob("*") if p.is_file()}


OLD = {
    "config.json": b"1",
    "skynode/a.mpy": b"a",
    "skynode/gone.mpy": b"g",
    "main.py": b"import skynode",
}
NEW = {
    "config.json": b"2",
    "skynode/a.mpy": b"A" * 3000,
    "skynode/net/b.mpy": b"b",
    "main.py": OLD["main.py"],
}


def test_an_interrupted_flash_never_starts_half_a_node_and_is_mended(tmp_path):
    for lasts in range(100):
        install(Drive(tmp_path), OLD, True, 1)
        try:
            install(Drive(tmp_path, lasts), NEW, True, 1)
        except TransportError:
            assert contents(tmp_path) in (OLD, NEW) or not contents(tmp_path).get("main.py")
            install(Drive(tmp_path), NEW, True, 1)
            assert contents(tmp_path) == NEW
        else:
            break
    assert 15 < lasts < 99


def test_flashing_keeps_what_is_not_its_own(tmp_path, caplog):
    own = {"main.py": b"blink()", "config.json": b"mine", "notes.txt": b"n", "tuned.json": b"t"}
    for name, data in own.items():
        (tmp_path / name).write_bytes(data)
    install(Drive(tmp_path), NEW, True, 1)
    assert set(contents(tmp_path).values()) == {*own.values(), *NEW.values()}
    install(Drive(tmp_path), NEW, False, 1)
    assert "tuned.json" not in contents(tmp_path) and "copying 0 of 4" in caplog.text


def test_a_damaged_copy_is_noticed(tmp_path):
    drive = Drive(tmp_path)
    drive.fs_writefile = lambda name, data, **_: Drive.fs_writefile(drive, name, data.lower())
    with pytest.raises(SkysiftError, match=r"skynode/a\.mpy differs"):
        install(drive, NEW, True, 1)
    assert "main.py" not in contents(tmp_path)


def test_machine_code_for_micropython_1_22_finds_its_names_in_a_large_module(monkeypatch):
    many = "def g(x):\n" + "".join(f" x.a{i}\n" for i in range(400))
    source, target = (
        f"{many}@micropython.viper\ndef f(x):\n return x.last\n",
        Target("armv6m", "6.2"),
    )
    assert not compiling.has_wrong_loads(compiling.compile_source("big.py", source, target, True))
    monkeypatch.setattr(compiling, "_viper_names_first", str)
    with pytest.raises(SkysiftError, match=r"too large for MicroPython 1\.22"):
        compiling.compile_source("again.py", source, target, True)


def test_flashing_discards_a_change_that_was_on_its_way(tmp_path):
    install(Drive(tmp_path), NEW, True, 1)
    write_files(tmp_path, {"sky_change/ready": b"- config.json\n", "sky_change/1.old": b"1"})
    install(Drive(tmp_path), NEW, True, 1)
    assert contents(tmp_path) == NEW


@pytest.mark.slow
def test_the_plain_modules_are_packed_and_still_import(tmp_path):
    target = unix_target()
    loose = build_bundle(load_config(None), load_board("pico"), target)
    files = packed(loose, target)
    assert len(files) < len(loose) / 2 and list(files)[-1] == "main.py"
    write_files(tmp_path, files)
    program = f"""
import os, sys, vfs
vfs.umount("/")
vfs.mount(vfs.VfsPosix({str(tmp_path)!r}), "/")
sys.path[:] = ["/"]
import skynode.records, skynode.simple
try:
    import skynode.absent
except ImportError:
    print(skynode.records.FINAL, skynode.SPEED_SCALE, skynode.simple.Detector.__name__)
"""
    assert subprocess.check_output([*MICROPYTHON, "-c", program]).split() == [
        b"2",
        b"10000",
        b"Detector",
    ]
