"""Files that would take minutes or gigabytes end at once, and other spellings change nothing."""

import io
import unicodedata
import zipfile

import openpyxl
import pytest

from skysift import ReadOptions, SkysiftError
from skysift.files.tracks import read_file
from skysift.settings.config import load_config
from skysift.tracks import TIME

SHEET = "xl/worksheets/sheet1.xml"


def workbook(extra, part=SHEET, before=b"</sheetData>"):
    book, plain, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in (("t", "speed"), (0, 5), (1, 6)):
        book.active.append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(changed, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            data = old.read(name)
            new.writestr(name, data.replace(before, extra + before) if name == part else data)
    return changed.getvalue()


def archive(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as file:
        for name in range(files):
            file.writestr(str(name), "")
    return data.getvalue()


HEAVY = {
    "row number": (lambda: workbook(b'<row r="1500000000"><c><v>1</v></c></row>'), "1,048,576"),
    "nesting": (lambda: workbook(b"<a>" * 2_000_000 + b"</a>" * 2_000_000), "200 deep"),
    "cells": (lambda: workbook(b"<row>" + b"<c/>" * 3_000_000 + b"</row>"), "200,000 elements"),
    "styles": (lambda: workbook(b"<xf/>" * 3_000_000, "xl/styles.xml", b"</cellXfs>"), "200,000"),
    "far cells": (lambda: workbook(b'<row><c r="XFD4"/></row>' * 500_000), "empty rows and cells"),
    "empty rows": (lambda: workbook(b"<row/>" * 1_000_000), "empty rows and cells"),
    "columns": (lambda: b"t,speed" + b",a" * 25_000 + (b"\n1,2" + b",3" * 25_000) * 99, "4,096"),
    "attribute": (lambda: b'<gpx creator="' + b"x" * 60_000_000 + b'"/>', "over 1 MB"),
    "comment": (lambda: b"<kml><!--" + b"<x>" * 9_000_000 + b"--></kml>", "over 1 MB"),
    "text": (lambda: b"<gpx><desc>" + b"x" * 60_000_000 + b"</desc></gpx>", "over 16 MB"),
    "elements": (lambda: b"<gpx>" + b"<a/>" * 9_000_000 + b"</gpx>", "200,000 elements"),
    "names": (lambda: b"<gpx>" + b"".join(b"<a%d/>" % i for i in range(99_999)), "5,000 kinds"),
    "archive": (lambda: archive(20_000), "10,000 files"),
    "subtitle": (lambda: b"1\n00:00:01,000 --> 00:00:02,000\n" + b"x" * 9_000_000, "65,536"),
}


@pytest.mark.slow
@pytest.mark.parametrize(("make", "limit"), HEAVY.values(), ids=HEAVY)
def test_a_heavy_file_is_refused_by_the_limit_that_it_breaks(tmp_path, make, limit):
    (tmp_path / "file").write_bytes(make())
    with pytest.raises(SkysiftError, match=limit):
        read_file(tmp_path / "file")


@pytest.mark.slow
def test_files_at_the_limits_are_read(tmp_path):
    last = b'<row r="1048576"><c r="A1048576"><v>2</v></c><c r="B1048576"><v>7</v></c></row>'
    (tmp_path / "a").write_bytes(workbook(last))
    rows = "".join(f"\n{t},5" + ",3" * 4094 for t in range(3))
    (tmp_path / "b").write_text("t,speed" + "".join(f",c{i}" for i in range(4094)) + rows)
    assert [len(read_file(tmp_path / name)["0"]) for name in "ab"] == [3, 3]


@pytest.mark.parametrize(
    "text", ["a" + ".a" * 350_000 + " = 1", "[a" + ".a" * 350_000 + "]"], ids=["key", "table"]
)
def test_a_key_of_endless_parts_is_refused(tmp_path, text):
    (tmp_path / "node.toml").write_text(text)
    with pytest.raises(SkysiftError, match="200 dots"):
        load_config(tmp_path / "node.toml")
    (tmp_path / "node.toml").write_text(f"# {text}\nname = 'a' # {'.' * 999}")
    assert load_config(tmp_path / "node.toml").name == "a"


@pytest.mark.parametrize(
    "shape",
    [
        "5 Mar 2026 10:00:0{}",
        '"March 5, 2026 10:00:0{} AM"',
        "05-MAR-26 10:00:0{}.000",
        "Thu Mar  5 10:00:0{} UTC 2026",
        "05/Mar/2026:11:00:0{} +0100",
        "2026-Mar-05 10:00:0{}",
    ],
)
def test_a_months_name_is_read(tmp_path, shape):
    (tmp_path / "a").write_text("time,speed" + "".join(f"\n{shape.format(t)},5" for t in range(3)))
    assert read_file(tmp_path / "a")["0"][:, TIME].tolist() == [1772704800 + t for t in range(3)]


@pytest.mark.parametrize("forms", [("NFC", "NFD"), ("NFD", "NFC")])
def test_either_unicode_form_of_a_title_or_a_name_is_the_same(tmp_path, forms):
    def form(text, which):
        return unicodedata.normalize(forms[which], text)

    rows = "".join(form(f"\nMöwe,{t},5", t % 2) for t in range(4))
    (tmp_path / "a").write_text(form("Vögel,t,célérité", 0) + rows, "utf-8")
    options = ReadOptions(track_column=form("Vögel", 1), speed_column=form("célérité", 1))
    assert {name: len(t) for name, t in read_file(tmp_path / "a", options).items()} == {"Möwe": 4}


def test_targets_numbered_in_turn_are_not_a_course(tmp_path):
    rows = "".join(f"\n{1 + t % 4},{t},{10 + t % 4},500" for t in range(40))
    (tmp_path / "a").write_text("track,t,speed,range" + rows)
    assert list(read_file(tmp_path / "a")) == ["1", "2", "3", "4"]
