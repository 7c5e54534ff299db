"""A computer node's state folder, in which a tuning lasts until the user chooses otherwise.

The folder's model.json notes what the node was last started with. Its model alone cannot show a
change of mind, because an upgrade may improve a built-in model. So it also has the key `chosen`,
and an `id` that is a hash of the rest.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import DISK_TROUBLE, SkysiftError, log
from ..models import BUILT_IN_NAMES
from ..models.base import fingerprint
from ..settings.config import NodeConfig, compact
from ..text import write_files

_DEFAULT, _FILE = "default", "file"
# The built-in `radar` of each release that noted no `chosen`.
_EARLIER_RADARS = ("radar-3716b519", "radar-1a8da575")


@dataclass(frozen=True)
class _Start:
    """What a node was started with."""

    chosen: str | None  # A built-in name, _DEFAULT or _FILE. An earlier release noted none.
    model_id: str
    confidence: float

    def changes(self, before: "_Start") -> bool:
        """Whether the user has asked for another model or confidence."""
        if self.confidence != before.confidence:
            return True
        if self.model_id == before.model_id:
            return False
        if before.chosen is None:
            return not (before.model_id in _EARLIER_RADARS and self.chosen in (_DEFAULT, "radar"))
        return self.chosen == _FILE or self.chosen != before.chosen


def prepare(folder: Path, config: NodeConfig, files: dict[str, bytes]) -> None:
    """Write the node's files, but for its secrets, and retire a tuning that is overruled."""
    note = json.loads(files["model.json"]) | {"chosen": _chosen(config)}
    note["id"] = fingerprint(note)
    public = {name: data for name, data in files.items() if name == "ca.der"}
    try:
        _spare_users_model(folder / "model.json")
        if (folder / "tuned.json").exists():
            _review_tuning(folder, _start_in(note))
        for name, data in (public | {"model.json": compact(note)}).items():
            _write_if_changed(folder, name, data)
    except OSError as error:
        if error.errno not in DISK_TROUBLE:
            raise SkysiftError(f"{folder}: {error.strerror}. Give another --state.") from None
        log.warning("%s: %s. The node runs on, but may not keep its state", folder, error.strerror)


def write_public(folder: Path, files: dict[str, bytes]) -> None:
    """The files that the firmware opens by itself, which `configure` may have replaced."""
    try:
        for name, data in files.items():
            _write_if_changed(folder, name, data)
    except OSError as error:
        log.warning("%s: %s, so %s is not up to date", folder, error.strerror, name)


def _write_if_changed(folder: Path, name: str, data: bytes) -> None:
    """A full disk leaves the old file whole."""
    path = folder / name
    if not (path.is_file() and path.read_bytes() == data):
        write_files(folder, {f"{name}.new": data})
        path.with_name(f"{name}.new").replace(path)


def _spare_users_model(path: Path) -> None:
    """`skysift constants -o model.json` may have written to the same folder."""
    if path.is_file() and b'"kind":' in path.read_bytes():
        raise SkysiftError(f"{path}: the node would overwrite this model. Give another --state.")


def _chosen(config: NodeConfig) -> str:
    if config.model is None:
        return _DEFAULT
    return config.model if config.model in BUILT_IN_NAMES else _FILE


def _review_tuning(folder: Path, now: _Start) -> None:
    note = folder / "model.json"
    try:
        before = _start_in(json.loads(note.read_bytes()))
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        cure = "To use the configured model instead, remove tuned.json"
        log.warning("%s is missing or damaged, so what tune set stays in use. %s", note, cure)
        return
    if now.changes(before):
        retired = (folder / "tuned.json").replace(folder / "tuned.json.old")
        log.info("the model or confidence has changed, so what tune set is moved to %s", retired)
    else:
        log.info("keeping the model and confidence set by tune")


def _start_in(note: Any) -> _Start:
    """Raise an error if the note is damaged. In an earlier release's, only the model has a hash."""
    model, confidence, chosen = note["model"], note["confidence"], note.get("chosen")
    whole = model["id"].endswith(fingerprint(model))
    if note.keys() != {"model", "confidence"}:
        whole = note["id"] == fingerprint(note)
    if not (whole and 0.5 < confidence < 1):
        raise ValueError("damaged")
    return _Start(chosen, model["id"], confidence)
