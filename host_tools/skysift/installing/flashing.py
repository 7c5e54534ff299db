"""Put a bundle on a board, verify it, restart the board, and wait until it reports."""

import time
from ast import literal_eval
from contextlib import suppress
from hashlib import sha256
from itertools import count
from queue import Empty, Queue

from mpremote.transport_serial import SerialTransport

from skynode.upkeep import ASIDE
from skynode.upkeep.switch import CHANGE

from ..errors import SkysiftError, log
from ..links.ports import NoPort, lasting_name
from ..links.records import Record
from ..links.serial_link import SerialLink
from ..settings.boards import load_board
from ..settings.config import NodeConfig
from .bundle import firmware_files
from .packing import packed
from .repl import execute, identify, raw_repl, write_to_board

_HASHES = """
import binascii, hashlib, os
def hashes(folder, names):
    for entry in os.ilistdir('/' + folder):
        path = folder + entry[0]
        if folder or path in names:
            if entry[1] == 0x4000:
                print(repr(path), ': None,')
                hashes(path + '/', names)
            else:
                digest = hashlib.sha256()
                with open('/' + path, 'rb') as file:
                    while block := file.read(1024):
                        digest.update(block)
                print(repr(path), ':', binascii.hexlify(digest.digest()), ',')
"""
_FORGIVE = """
import json
try:
    with open('/state.json') as file:
        state = json.load(file)
    state.update(crashes=0, expected=True, fault=None)
    with open('/state.json', 'w') as file:
        json.dump(state, file)
except Exception:
    pass
"""
_REMOVED_AT_ONCE = 10
_OURS = ("skynode", "chumicro_mqtt", "tuned.json", "ca.der", CHANGE, ASIDE)


def flash(config: NodeConfig, port: str = "auto", timeout: float = 20, link: bool = True) -> Record:
    """Return the node's first health record. Without `link`, the node runs the plain modules."""
    board = load_board(config.board) if config.board else None
    files = config.files()  # Every file is read and checked before the board is touched.
    if board:
        config.check_board(board)
    with raw_repl(port, board, timeout / 4) as transport:
        port = lasting_name(port)
        identity = identify(transport, board)
        log.info("%s, MicroPython %s", identity.board.title, identity.version)
        config.cautions(identity.board, tuple(map(int, identity.version.split("."))))
        files |= packed(
            firmware_files(config, identity.board, identity.target, link), identity.target
        )
        keep_tuned = config.model is None and config.confidence is None
        install(transport, files, keep_tuned, timeout)
        transport.exec(_FORGIVE)
        transport.exec_raw_no_follow("import machine, time; time.sleep_ms(100); machine.reset()")
    health = _first_health(port, timeout)
    if health.get("mode") != "run":
        raise SkysiftError(f"{health['node']} started in safe mode: {health.get('fault')}.")
    for remark in filter(None, (health.get("fault"), health.get("note"))):
        log.warning("%s: %s", health["node"], remark)
    return health


def install(
    transport: SerialTransport, files: dict[str, bytes], keep_tuned: bool, timeout: float
) -> None:
    """Copy what differs. Until main.py is back, last of all, a reset ends at the REPL."""
    wanted = {name: sha256(data).hexdigest().encode() for name, data in files.items()}

    def survey(names: list[str]) -> dict[str, bytes | None]:
        tops = sorted({name.split("/")[0] for name in names})
        return literal_eval("{" + execute(transport, f"hashes('', {tops})", timeout) + "}")

    transport.exec(_HASHES)
    present = survey([*files, *_OURS])
    changed = [name for name in files if present.get(name) != wanted[name]]
    stale = [
        name
        for name, digest in present.items()
        if digest and name not in files and name.startswith(("skynode/", "ca.der"))
    ]
    if "tuned.json" in present:
        log.info(
            "%s the model and confidence set by tune", "keeping" if keep_tuned else "replacing"
        )
        stale += [] if keep_tuned else ["tuned.json"]
    # Nothing that someone else put on the board is overwritten.
    foreign = [name for name in changed if name in present and "skynode" not in present]
    if "main.py" in changed and "main.py" in present and not foreign:
        text = transport.fs_readfile("/main.py")
        foreign = ["main.py"] if text and b"skynode" not in text else []
    for name in foreign:
        backup = next(b for i in count(1) if not transport.fs_exists(b := f"/{name}.{i}.old"))
        log.warning("the board's own %s is kept as %s", name, backup[1:])
        transport.exec(f"os.rename('/{name}', '{backup}')")
    # A change that was on its way over the air would undo this one.
    unfinished = [name for name in present if name.startswith((f"{CHANGE}/", ASIDE))]
    if (changed or unfinished) and "main.py" in present and "main.py" not in foreign:
        stale.insert(0, "main.py")
    _remove(transport, stale + unfinished)
    changed += ["main.py"] if (changed or unfinished) and "main.py" not in changed else []

    log.info("copying %d of %d files", len(changed), len(files))
    for batch in filter(None, (changed[:-1], changed[-1:])):  # main.py only once the rest is sound.
        write_to_board(transport, {name: files[name] for name in batch})
        present = survey(batch)
        if damaged := [name for name in batch if present.get(name) != wanted[name]]:
            raise SkysiftError(
                f"{damaged[0]} differs on the board. Check the cable, and flash again."
            )


def _remove(transport: SerialTransport, names: list[str]) -> None:
    for first in range(0, len(names), _REMOVED_AT_ONCE):
        transport.exec(
            f"for name in {names[first : first + _REMOVED_AT_ONCE]}: os.remove('/' + name)"
        )


def _first_health(port: str, timeout: float) -> Record:
    heard: Queue[Record] = Queue()
    deadline = time.monotonic() + timeout
    while time.monotonic() < deadline:
        time.sleep(0.5)
        with suppress(NoPort), SerialLink(port, heard.put, quiet=True) as link:
            patience = 2.0
            while (left := deadline - time.monotonic()) > 0:
                try:
                    record = heard.get(timeout=min(patience, left))
                except Empty:  # The first one may have gone out before the port was open.
                    link.send({"cmd": "status"})
                    patience *= 3
                else:
                    if record["type"] == "health":
                        return record
    raise SkysiftError(
        f"{port}: the files are in place, but no health record came in {timeout:g} s. "
        "Unplug the board, plug it in again, and run skysift monitor."
    )
