"""The manual's links hold, and its examples print what it shows (make test-manual)."""

import os
import re
import shlex
import subprocess
import sys

import click
import pytest

from skysift.cli import skysift
from tests.rigs.shared import ROOT

PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8")
    for page in [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
}
WORKED = [name for name, text in PAGES.items() if "```console" in text]
# A block, with the line of prose before it.
BLOCK = re.compile(r"(?m)^(.*)\n+```(console|toml)\n((?s:.*?))^```")


def test_the_pages_that_users_start_from_have_a_worked_example():
    starts = "getting-started", "alerts", "calibration", "radars"
    assert {f"docs/{name}.md" for name in starts} <= set(WORKED)


@pytest.mark.parametrize("name", PAGES)
def test_every_link_leads_somewhere(name):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[name]):
        path = (ROOT / name).parent / target if target else ROOT / name
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles], target


def test_every_command_has_only_flags_that_exist():
    """Many need a board or a broker, so they are not run."""
    blocks = re.findall(r"(?ms)^```(?:sh|shell|console)\n(.*?)^```", "\n".join(PAGES.values()))
    lines = re.findall(r"(?m)^(?:\$ )?skysift ([a-z]+[^#|<>\n]*)", "".join(blocks))
    assert len(lines) > 25
    for name, *words in map(shlex.split, lines):
        command = skysift.commands[name]
        command.make_parser(click.Context(command)).parse_args(words)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The programs of a new virtual environment that has the wheel, and nothing of the checkout."""
    folder = tmp_path_factory.mktemp("installed")
    subprocess.run([sys.executable, "-m", "build", "-n", "-o", folder, ROOT], check=True)
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    wanted = "--constraint", ROOT / "requirements.lock", *folder.glob("*.whl")
    subprocess.run([folder / "venv/bin/pip", "install", "--quiet", *wanted], check=True)
    return folder / "venv/bin"


def shows(shown, printed, roughly):
    """`roughly` lets numbers differ, and so the spaces and line ends around them."""
    if roughly:
        shown, printed = (re.sub(r"\d[\d.]*", "0", text) for text in (shown, printed))
    parts = re.split(r"(?m)^\.\.\.\n", shown)
    patterns = (
        r"\s*".join(map(re.escape, ["", *p.split(), ""])) if roughly else re.escape(p)
        for p in parts
    )
    return re.fullmatch(r"(?:.*\n)*?".join(patterns), printed)


@pytest.mark.manual
@pytest.mark.parametrize("name", WORKED)
def test_a_worked_example_prints_what_it_shows(name, installed, tmp_path):
    surroundings = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    surroundings["PATH"] = f"{installed}{os.pathsep}{os.defpath}"
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    for before, language, block in BLOCK.findall(PAGES[name]):
        if file := re.search(r"Save it as `(.*)`:$", before):
            (tmp_path / file[1]).write_text(block)
        for step in re.split(r"(?m)^\$ ", block)[1:] if language == "console" else ():
            command, _, shown = step.partition("\n")
            done = subprocess.run(
                command, shell=True, cwd=tmp_path, env=surroundings, encoding="utf-8", **options
            )
            assert shows(shown, done.stdout, "differ a little" in before), (command, done.stdout)
            assert bool(done.returncode) == ("\nerror: " in shown), command
