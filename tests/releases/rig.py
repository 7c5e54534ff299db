"""A release's tree out of git, and the list of ways in which today's code may differ from it."""

import io
import subprocess
import tarfile
import tomllib
from fnmatch import fnmatchcase
from pathlib import Path

import pytest

from tests.rigs.shared import ROOT

RELEASES = "4be4ee0", "7dff524", "4bee727"
EXCEPTIONS = tomllib.loads(Path(__file__).with_name("exceptions.toml").read_text())["exception"]


def unpack(release, folder, *paths):
    done = subprocess.run(["git", "-C", ROOT, "archive", release, *paths], capture_output=True)
    if done.returncode:
        pytest.skip(f"release {release} is not in this checkout's history")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder


def listed(release, kind):
    """The patterns that excuse a release's `tests`, `examples`, `api` or `programs`."""
    own = (entry for entry in EXCEPTIONS if release in entry["releases"])
    return [pattern for entry in own for pattern in entry.get(kind, [])]


def matches(name, pattern):
    """Only `*` is special, because the names of tests have brackets."""
    return fnmatchcase(name, pattern.replace("[", "[[]"))


def hold_to_the_list(release, kind, breaks, untried=()):
    """`breaks` maps names to what went wrong. Each must be listed, and no entry may be idle.

    An entry for one of the `untried` names is not known to be idle.
    """
    patterns = listed(release, kind)
    new = [f"{n}: {why}" for n, why in breaks.items() if not any(matches(n, p) for p in patterns)]
    idle = [p for p in patterns if not any(matches(name, p) for name in (*breaks, *untried))]
    assert not new, f"these worked in {release}:\n" + "\n".join(new)
    assert not idle, f"these no longer break, so take them out of exceptions.toml: {idle}"
