"""Where skysift keeps what must outlive a run."""

import os
from hashlib import sha256
from pathlib import Path


def state_root() -> Path:
    root = os.getenv("XDG_STATE_HOME") or os.getenv("LOCALAPPDATA") or Path.home() / ".local/state"
    return Path(root) / "skysift"


def state_folder(kind: str, *identity: object) -> Path:
    """A folder of its own for each `identity`, such as a node's file and its radar."""
    return state_root() / f"{kind}-{sha256(repr(identity).encode()).hexdigest()[:10]}"
