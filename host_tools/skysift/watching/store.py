"""An SQLite file, and the one rule for a disk that fails: go on, say so, and try again."""

import os
import sqlite3
import threading
from collections.abc import Hashable, Iterator
from contextlib import closing, suppress
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..clock import WallClock
from ..errors import log

FORMAT = 1  # A file that lacks a table gains it, and an older skysift passes over that.
_BUSY_SECONDS, _RETRY_SECONDS = 0.1, 1.0
_INSISTENCE = 20  # Attempts.
_MOST_WAITING = 20_000
_DAMAGE = sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB
_BAD_VALUE = sqlite3.IntegrityError, sqlite3.ProgrammingError, OverflowError, UnicodeError
_UNLOCKED = "win32-none" if os.name == "nt" else "unix-none"


class Database:
    """A write waits in memory until the file takes it. Reading goes on meanwhile, if it can.

    A damaged file is set aside, and what can be read of it is copied to a new one. `renewals`
    counts the times that the file may have lost something, so that its owner can write that again.
    Without a `path`, it is all in memory.
    """

    def __init__(self, path: Path | None, tables: str, what: str, clock: WallClock) -> None:
        self.path, self._tables, self._what, self._clock = path, tables, what, clock
        self.lock = threading.RLock()
        self.waiting: dict[Hashable, tuple[str, tuple[object, ...]]] = {}
        self.fault: str | None = None
        self.loss: str | None = None  # Stays, once a file has been set aside.
        self.renewals = 0
        self._db, self._writable, self._retry_at = self._in_memory(), path is None, 0.0
        self.flush()

    @property
    def notes(self) -> list[str]:
        return [note for note in (self.fault, self.loss) if note]

    def read(self, sql: str, *values: object) -> list[Any]:
        with self.lock:
            try:
                return self._db.execute(sql, values).fetchall()
            except sqlite3.Error as error:
                if self._writable:
                    self._fail(error)
                return []

    def write(self, sql: str, *values: object, key: Hashable = None) -> None:
        """It takes the place of any write with the same `key`. `flush` saves it."""
        with self.lock:
            self.waiting[key or object()] = sql, values
            if len(self.waiting) > _MOST_WAITING:
                del self.waiting[next(iter(self.waiting))]
                self.renewals += 1

    def flush(self, durably: bool = False) -> bool:
        """Return whether all is saved. What is saved `durably` outlives a power cut too."""
        with self.lock:
            if self.fault and 0 < self._retry_at - self._clock.now().steady <= _RETRY_SECONDS:
                return False
            try:
                if self.path and not (self._writable and self.path.exists()):
                    self._open(self.path)
                if self.waiting:
                    self._commit(durably)
            except (sqlite3.Error, OSError) as error:
                self._fail(error)
                return self._writable and not self.waiting
            if self.fault:
                log.info("%s is being saved again", self._what)
            self.fault = None
            return True

    def insist(self) -> bool:
        """For a command that ends at once. It waits a little for another process's lock."""
        for _ in range(_INSISTENCE):
            self._retry_at = 0
            if self.flush(durably=True):
                return True
        return False

    def close(self) -> None:
        with self.lock:
            self._retry_at = 0
            self.flush()
            self._use(self._in_memory())  # For a thread that is still at work.
            self.path, self._writable = None, True

    def _commit(self, durably: bool) -> None:
        self._db.execute(f"PRAGMA synchronous = {'FULL' if durably else 'NORMAL'}")
        with self._db:
            for sql, values in self.waiting.values():
                with suppress(*_BAD_VALUE):  # It would block every later write.
                    self._db.execute(sql, values)
        self.waiting.clear()

    def _open(self, path: Path) -> None:
        self._use(self._in_memory())
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        is_new = not path.exists()
        self._use(sqlite3.connect(path, _BUSY_SECONDS, check_same_thread=False))
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT:
            raise sqlite3.Error("it is a newer skysift's")
        self._db.executescript(f"PRAGMA journal_mode = WAL; {self._tables}")
        if version < FORMAT:
            self._db.execute(f"PRAGMA user_version = {FORMAT}")
        self._writable = True
        if is_new or self.fault:
            self.renewals += 1

    def _fail(self, error: Exception) -> None:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if self.path and code in _DAMAGE:
            try:
                self._set_aside(self.path)
                return
            except (sqlite3.Error, OSError) as worse:
                error = worse
        reason = getattr(error, "strerror", None) or error
        fault = f"{self._what} cannot be saved ({reason}), and waits in memory"
        if not self.fault:
            log.warning("%s: %s", self.path, fault)
        self.fault, self._retry_at = fault, self._clock.now().steady + _RETRY_SECONDS
        if self.path and not (self._writable and code == sqlite3.SQLITE_BUSY):
            self._use(self._in_memory())
            with suppress(sqlite3.Error):
                self._use(read_only(self.path))

    def _set_aside(self, path: Path) -> None:
        names = (path.with_name(f"{path.name}.damaged-{n}") for n in count(1))
        aside = next(name for name in names if not name.exists())
        with suppress(OSError):  # Closing would fold this into the damaged file, and remove it.
            Path(f"{aside}-wal").write_bytes(Path(f"{path}-wal").read_bytes())
        self._use(self._in_memory())
        path.rename(aside)
        for suffix in ("-wal", "-shm"):
            Path(f"{path}{suffix}").unlink(missing_ok=True)
        self.loss = f"{self._what} was damaged, and may have lost something. It is kept as {aside}"
        log.warning("%s", self.loss)
        self._open(path)
        tables = self._db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        with suppress(sqlite3.Error), closing(read_only(aside)) as damaged, self._db:
            damaged.execute("PRAGMA writable_schema = ON")  # With this, it reads a file cut short.
            for table in (name for (name,) in tables if not name.startswith("sqlite_")):
                for row in _readable(damaged, table):
                    blanks = ", ".join("?" * len(row))
                    with suppress(sqlite3.Error):
                        self._db.execute(f"INSERT OR IGNORE INTO {table} VALUES ({blanks})", row)

    def _use(self, db: sqlite3.Connection) -> None:
        self._db.close()
        self._db, self._writable, db.text_factory = db, False, _text

    def _in_memory(self) -> sqlite3.Connection:
        db = sqlite3.connect(":memory:", check_same_thread=False)
        db.executescript(self._tables)
        return db


def read_only(path: Path) -> sqlite3.Connection:
    """It takes no lock and makes no file, so it works on a disk that is full or read-only."""
    has_log = Path(f"{path}-wal").exists()
    way = f"mode=ro&vfs={_UNLOCKED}" if has_log else "immutable=1"
    db = sqlite3.connect(f"{path.resolve().as_uri()}?{way}", uri=True, check_same_thread=False)
    db.execute("PRAGMA locking_mode = EXCLUSIVE")
    db.text_factory = _text
    return db


def _text(data: bytes) -> str:
    """One bad byte must not make a whole table unreadable."""
    return data.decode(errors="replace")


def _readable(db: sqlite3.Connection, table: str) -> Iterator[list[Any]]:
    """Its rows, with longer and longer leaps over whatever cannot be read."""
    last, leap = 0, 1
    while leap < 2**48:
        try:
            for serial, *row in db.execute(f"SELECT rowid, * FROM {table} WHERE rowid > ?", [last]):
                last, leap = max(serial, last), 1
                yield row
            return
        except sqlite3.Error:
            last, leap = last + leap, 2 * leap


class Claim:
    """A lock that one process holds until it ends. On a disk that takes none, everyone has it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = FileLock(path, timeout=0, thread_local=False)

    def take(self) -> bool:
        try:
            self.path.parent.mkdir(0o700, parents=True, exist_ok=True)
            self._lock.acquire()
        except Timeout:
            return False
        except (OSError, NotImplementedError):
            pass
        return True

    def release(self) -> None:
        self._lock.release(force=True)
