"""An incident's files, as other programs read them."""

import csv
import html
import io
import json
import tomllib

import pytest
from fastkml import KML, Placemark
from fastkml.utils import find_all

from skysift.dashboard.routes import application
from skysift.files import earth
from skysift.reports import FORMATS
from skysift.settings.config import load_config
from skysift.simulation.premises import YARD
from tests.rigs.scripted import YARD_ZONE, Script, drop_run, leave, position
from tests.rigs.watch import Watcher

HOSTILE = '=1+1<img src=x>]]>&"\x01'


@pytest.fixture
def client(tmp_path):
    """The dashboard, after a drop run through a zone with a hostile name."""
    with Watcher(tmp_path / "state") as watcher:
        script = Script(watcher, zones=[YARD_ZONE | {"name": HOSTILE}])
        leave(script, drop_run(script))
        script.drone(0, 9j, "loose")
        script.wait(3)
        client = application(watcher.scribe.shared, None).test_client()
        client.loose, client.name = (i["id"] for i in client.get("/incidents").json["incidents"])
        client.file = lambda kind, name=client.name: client.get(f"/incidents/{name}.{kind}").text
        wish = {"id": client.name, "note": f"{HOSTILE}\n@SUM(A1) é", "ours": True}
        assert client.post("/note", json=wish).status_code == 200
        yield client


def test_every_format_has_the_hover_the_note_and_the_caveats(client, tmp_path):
    kml = KML.from_string(client.file("kml").encode())
    (hover,) = (mark for mark in find_all(kml, of_type=Placemark) if mark.name == "Hover")
    assert abs(earth.offset(YARD, (hover.geometry.y, hover.geometry.x))) < 5
    assert (hover.end.dt - hover.begin.dt).seconds == pytest.approx(40, abs=2)
    description = kml.features[0].description
    assert "<img" not in description and "<img src=x>" in html.unescape(description)

    path, *points = json.loads(client.file("geojson"))["features"]
    (hover,) = (point for point in points if point["properties"]["event"] == "hover")
    assert hover["geometry"]["coordinates"] == pytest.approx(YARD[::-1], abs=1e-4)
    assert len(path["geometry"]["coordinates"]) == len(path["properties"]["times"]) > 100
    assert path["properties"]["ours"] and path["properties"]["note"].startswith(HOSTILE)

    rows = list(csv.DictReader(io.StringIO(client.file("csv"))))
    (hover,) = (row for row in rows if row["event"] == "hover")
    assert (float(hover["longitude"]), hover["utc"][-1]) == (pytest.approx(-2, abs=1e-4), "Z")
    assert [row["text"][:2] for row in rows if row["event"] == "note"] == ["'=", "'@"]

    assert "<img" not in client.file("html") and "<svg" in client.file("html")
    for kind in FORMATS:
        assert "need not be the take-off" in client.file(kind)
        assert "0.4% chance of error" in client.file(kind)


def test_without_a_position_no_coordinates_are_made_up(client):
    features = json.loads(client.file("geojson", client.loose))["features"]
    assert {feature["geometry"] for feature in features} == {None}
    assert "<coordinates>" not in client.file("kml", client.loose)
    assert "position is not known" in client.file("html", client.loose)


def test_the_command_line_gives_the_same_files(client, cli, tmp_path):
    state = "--state", tmp_path / "state"
    assert [line.split()[0] for line in cli("incidents", *state).lines[1:]] == [
        client.loose,
        client.name,
    ]
    assert json.loads(cli("incidents", "--json", *state).lines[1])["ours"] is True
    for kind in FORMATS:
        cli("incidents", client.name, "-o", f"report.{kind}", *state)
        assert (tmp_path / f"report.{kind}").read_text() == client.file(kind)
    assert client.loose in cli("incidents", "last", *state).out
    for wrong in (["none"], ["last", "-o", "a.pdf"], ["-o", "a.kml"]):
        cli("incidents", *wrong, *state, ok=False)
    assert "no watch is kept" in cli("incidents", "--state", "nowhere", ok=False).err
    assert not (tmp_path / "nowhere").exists()


def test_wrong_wishes_change_nothing(client):
    name, before = client.name, client.get("/incidents").json
    for route, wish in (
        ("note", {"id": name, "note": "x" * 2001}),
        ("note", {"id": name, "note": ["x"]}),
        ("note", {"id": name, "ours": "no"}),
        ("note", {"id": "none", "note": "x"}),
        ("note", {"id": [], "note": "x"}),
        ("close", {"id": client.loose}),
        ("allow", {}),
        ("allow", {"minutes": 1e9}),
        ("allow", {"minutes": "5"}),
        ("allow", {"minutes": 5, "zone": ""}),
        ("allow", {"minutes": 5, "reason": ["x"]}),
        ("zone", {"name": "a", "ignore": False, "corners": [[0, 0], [1, 1], [0, 1], [1, 0]]}),
    ):
        assert client.post(f"/{route}", json=wish).status_code in (400, 409), wish
    assert (
        client.get("/incidents").json == before and not client.get("/allowances").json["allowances"]
    )
    assert client.get(f"/incidents/{name}.pdf").status_code == 404


def test_a_drawn_zone_is_a_table_of_node_toml(client):
    corners = [earth.moved(YARD, place) for place in (0, 100, 100j)]
    wish = {"name": 'é "x"\\ 🦅\n[mqtt]', "corners": corners, "ignore": True}
    table = tomllib.loads(client.post("/zone", json=wish).json["text"])
    config = load_config(None, position=position(0), **table)
    (zone,) = config.alerts.zones
    assert zone.ignore and zone.name.startswith('é "x"\\ 🦅')
    assert zone.corners(config.position)[1] == pytest.approx((0, 100), abs=0.2)
