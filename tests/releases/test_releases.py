"""make test-releases: each release's own tests, examples and API, against today's code."""

import ast
import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from xml.etree import ElementTree

import griffe
import pytest

from tests.releases.rig import RELEASES, hold_to_the_list, listed, matches, unpack
from tests.rigs.shared import ROOT, SHARED, shared

pytestmark = pytest.mark.releases
each_release = pytest.mark.parametrize("release", RELEASES)
PRODUCT = "firmware", "host_tools", "boards", "docs"
PACKAGES = {"skynode": "firmware", "skysift": "host_tools"}
PATH = f"{os.path.dirname(sys.executable)}{os.pathsep}{os.environ['PATH']}"


def run(command, folder):
    surroundings = os.environ | {"PATH": PATH, "SKYSIFT_SHARED": str(SHARED)}
    options = {"capture_output": True, "text": True, "stdin": subprocess.DEVNULL}
    return subprocess.run(command, cwd=folder, env=surroundings, **options)


def failures(folder, *flags):
    """By test, its error."""
    command = [sys.executable, "-m", "pytest", "-q", "--junitxml=report.xml", *flags]
    done = run([*command, f"--basetemp={folder.parent}/runs"], folder)
    assert done.returncode in (0, 1), done.stdout + done.stderr
    return reported(folder, "failure", "error")


def reported(folder, *outcomes):
    """By test, the message of each that had one of these outcomes in the last run."""
    cases = list(ElementTree.parse(folder / "report.xml").iter("testcase"))
    assert cases, f"no test ran in {folder}"
    return {
        f"{case.get('classname').removeprefix('tests.')}::{case.get('name')}": fault.get("message")
        for case in cases
        for fault in case
        if fault.tag in outcomes
    }


@each_release
def test_its_own_tests_pass(release, tmp_path):
    folder = unpack(release, tmp_path / "tree", "tests")
    for name in PRODUCT:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "CONTRIBUTING.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    failed = failures(folder, "--numprocesses=4", "--dist=worksteal")
    skipped = reported(folder, "skipped")  # Some tests skip without the reference material.
    if any(not any(matches(name, p) for p in listed(release, "tests")) for name in failed):
        failed = failures(folder, "--last-failed")  # Alone, in case a busy machine was the cause.
    hold_to_the_list(release, "tests", failed, skipped)


def examples(folder):
    """Each command and Python block of a manual, page by page, with the language of each."""
    for page in sorted(folder.rglob("*.md")):
        for language, block in re.findall(r"(?ms)^```(sh|python)\n(.*?)^```", page.read_text()):
            commands = re.findall(r"^skysift .*?(?= +#|$)", block, re.MULTILINE)
            for text in commands if language == "sh" else [block]:
                yield page.name, language, text


@each_release
def test_its_manuals_examples_run(release, tmp_path):
    """One that needs a board or names a URL is only parsed, so that it reaches no port or host."""
    folder, failed, count = unpack(release, tmp_path, "README.md", "docs"), {}, 0
    for name, command in GIVEN.items():
        (folder / name).parent.mkdir(exist_ok=True)
        assert run(["sh", "-c", f"{command} > {name}"], folder).returncode == 0
    for page, language, text in list(examples(folder)):
        if text.startswith("from ."):  # A module to put in the firmware's `sensors`.
            command = [sys.executable, "-c", f"__package__ = 'skynode.sensors'\n{text}"]
        elif language == "python":
            command = [sys.executable, "-c", text]
        elif re.match(NEEDS_A_NODE, text):
            command = ["sh", "-c", text.replace("skysift", f"python -c '{PARSE_ONLY}'", 1)]
        else:
            command = ["sh", "-c", text]
        done, count = run(command, folder), count + 1
        if done.returncode:
            failed[f"{page}: {text.splitlines()[0]}"] = done.stderr.strip()[-300:]
    assert count > 30
    hold_to_the_list(release, "examples", failed)


NEEDS_A_NODE = (
    r"skysift (monitor|tune|record|dashboard|bench|doctor|notify|flash(?!.*--output))\b|.*://"
)
PARSE_ONLY = """
import click, socket, skysift.cli
click.Command.invoke = socket.getaddrinfo = lambda *args: None
skysift.cli.main()
"""
# The files that a manual takes its reader to have, and the commands that stand in for them.
_FLIGHT = "skysift simulate --only drone --tracks 1 --samples 400"
GIVEN = {
    "capture.bin": r"printf '\364\363\362\361\7\0\1\0\0\212\50\1\74\25\370\367\366\365'",
    "site.csv": "skysift simulate --tracks 15 --samples 400",
    "site0.csv": _FLIGHT,
    "site1.csv": _FLIGHT,
    "quiet.csv": "skysift simulate --only bird --tracks 30 --seed 2",
    "day2/other.csv": "skysift simulate --only bird --seed 1",
    "day2/drone.csv": "skysift simulate --only drone --seed 1",
}


@each_release
def test_its_python_api_stands(release, tmp_path):
    folder, found = unpack(release, tmp_path, *PACKAGES.values()), {}
    for package, home in PACKAGES.items():
        old, new = (load(package, root / home) for root in (folder, ROOT))
        see_through_imports(new)
        for before, now in __import__(package).MOVED.items():
            answer_to(new, before, now)
        for change in griffe.find_breaking_changes(old, new):
            found[f"{change.obj.path}: {change.kind.name.lower()}"] = change.as_dict()["new_value"]
    hold_to_the_list(release, "api", found)


class Unpacked(griffe.Extension):
    """griffe passes over an attribute that is set as in `self.a, self.b = a, b`."""

    def on_class_members(self, *, node, cls, **_):
        for part in ast.walk(node):
            stored = isinstance(part, ast.Attribute) and isinstance(part.ctx, ast.Store)
            if stored and ast.unparse(part.value) == "self" and part.attr not in cls.members:
                cls.set_member(part.attr, griffe.Attribute(part.attr))


def load(package, folder):
    return griffe.load(package, search_paths=[folder], extensions=griffe.load_extensions(Unpacked))


def see_through_imports(module):
    """griffe does not compare a class or a function that is now imported, or has a second name."""
    for name, member in list(module.members.items()):
        if not member.is_alias and member.is_module:
            see_through_imports(member)
        elif not member.is_alias and member.is_attribute:
            named = module.members.get(str(member.value))
            if named and not named.is_alias and named.is_class:
                module.members[name] = named
        elif member.is_alias and member.target_path.startswith(f"{module.package.name}."):
            with suppress(griffe.AliasResolutionError):  # It reads no tuple of constants.
                if member.is_class or member.is_function:
                    module.members[name] = member.final_target


def answer_to(package, before, now):
    """griffe reads source, so it cannot see that a moved module answers to its old name."""
    folder, _, name = before.rpartition(".")
    if folder and folder not in package.members:
        package.set_member(folder, griffe.Module(folder))
    with suppress(KeyError):  # It reads no folder of scripts.
        (package[folder] if folder else package).members[name] = package[now]


@pytest.mark.parametrize(("release", "folder"), [("4be4ee0", "."), ("7dff524", "7dff524")])
def test_programs_written_against_it_run(release, folder, tmp_path):
    programs = sorted((shared("released") / folder).glob("*.py"))
    assert programs
    done = {program.name: run([sys.executable, program], tmp_path) for program in programs}
    failed = {name: each.stderr[-300:] for name, each in done.items() if each.returncode}
    hold_to_the_list(release, "programs", failed)
