"""A file of common settings, and the description of settings that a node keeps."""

import json
from contextlib import suppress

import pytest
import trustme
from hypothesis import given
from hypothesis import strategies as st

from skynode.upkeep import SETTINGS, SETTINGS_ID
from skysift import SkysiftError
from skysift.settings.config import load_config
from skysift.settings.description import Description
from skysift.upkeep.about import About, Fault
from skysift.upkeep.rollout import node_files

SECRET = "hunter2-hunter2-hunter2"
COMMON = f"""
sensor = "ttm"
interval = 2
[wifi]
ssid = "field"
password = "{SECRET}"
[mqtt]
host = "broker"
key = "a key of sixteen or more"
[alerts]
min_speed = 2
zones = [{{ range = [0, 100] }}, {{ range = [200, 300] }}]
"""
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=8), inner, max_size=3)
    ),
)


@pytest.fixture
def roof(tmp_path):
    def load(own="", common=COMMON):
        (tmp_path / "fleet.toml").write_text(common)
        (tmp_path / "masts").mkdir(exist_ok=True)
        (path := tmp_path / "masts/roof.toml").write_text(f'include = "../fleet.toml"\n{own}')
        return load_config(path)

    return load


def test_a_node_adds_only_what_differs(roof):
    config = roof('name = "roof"\nsensor.baud = 9600\nalerts.zones = [{ range = [0, 50] }]')
    assert (config.name, config.interval, config.wifi.ssid) == ("roof", 2, "field")
    assert (config.sensor.name, config.sensor.baud, config.alerts.min_speed) == ("ttm", 9600, 2)
    assert [zone.range for zone in config.alerts.zones] == [(0, 50)]


def test_a_path_follows_the_file_that_has_it(roof, tmp_path):
    trustme.CA().cert_pem.write_to_path(tmp_path / "ca.pem")
    common = COMMON.replace("[mqtt]", '[mqtt]\ntls = true\nca = "ca.pem"\ntime_server = "t"')
    assert roof("mqtt.port = 99", common).files()["ca.der"]


@pytest.mark.parametrize(
    ("own", "old", "new", "start", "words"),
    [
        ("", "interval", "intervl", "fleet", "unknown key 'intervl'"),
        ("mqtt.pasword = 'x'", "[mqtt]", "[mqtt]\npassword = 'y'", "roof", "'mqtt.pasword'"),
        ("mqtt.port = 1", "host = ", "prefix = '#'\nhost = ", "fleet", "prefix should be"),
        ("name = 'roof'", '"ttm"', '"tmm"', "fleet", "not a known sensor"),
        ("mqtt.port = 0", "", "", "roof", "mqtt.port should be"),
        ("alerts.max_speed = 9", "[200, 300]", "[300, 200]", "fleet", "alerts.zones[1]"),
        ("wifi.country = 'GB'", 'ssid = "field"', "", "roof", "fleet.toml: wifi.ssid is missing"),
        ("", "interval = 2", "interval = ", "fleet", "line 3"),
        ("", "interval = 2", "format = 2", "fleet", "Upgrade"),
        ("", "interval = 2", "include = 'masts/roof.toml'", "fleet", "circle"),
        ("", "interval = 2", "include = 'absent.toml'", "fleet", "absent.toml"),
        ("", "interval = 2", "include = ['a', 'b']", "fleet", "include should name one file"),
    ],
)
def test_an_error_names_the_file_and_the_key(roof, own, old, new, start, words):
    with pytest.raises(SkysiftError) as caught:
        roof(own, COMMON.replace(old, new, 1))
    assert f"{start}.toml" in str(caught.value).split()[0] and words in str(caught.value)


def test_the_common_file_is_no_node_and_no_two_nodes_share_a_name(roof, tmp_path):
    roof('name = "roof"')
    paths = sorted(tmp_path.rglob("*.toml"))
    assert [config.name for config in node_files(paths * 2).values()] == ["roof"]
    (twin := tmp_path / "masts/twin.toml").write_text(paths[1].read_text())
    with pytest.raises(SkysiftError, match=r"twin.toml: name is the same as in .*roof.toml"):
        node_files([*paths, twin])


def test_a_description_says_what_differs_and_gives_no_secret_away(roof):
    before = roof("notify.urls = ['json://hunter2']")
    after = roof(
        "timeout = 5\ninterval = 3\nwifi.password = 'other'\nalerts.zones = [{ range = [0, 100] }]"
    )
    assert after.description().changes(before.description()) == [
        'alerts.zones[1]: {"range": [200.0, 300.0]} -> not set',
        "interval: 2.0 -> 3.0",
        "wifi.password: changed",
    ]
    files = before.files()
    assert (
        b"hunter2" not in files[SETTINGS]
        and json.loads(files[SETTINGS_ID]) == roof().description().id
    )
    assert Description.from_node(files[SETTINGS]).values == before.description().values


def test_without_a_key_nothing_that_a_node_tells_depends_on_a_password(roof):
    common = COMMON.replace("key =", "#")
    one, other = (roof(f"wifi.password = '{word}'", common).files() for word in ("one", "other"))
    assert [name for name in one if one[name] != other[name]] == ["config.json"]


@given(st.dictionaries(st.sampled_from(["values", "marks", "files", "more"]), JSON) | JSON)
def test_any_description_is_compared_or_refused(value):
    with suppress(ValueError):
        found = Description.from_node(json.dumps(value).encode())
        assert len(load_config(None).description().changes(found)) <= len(
            found.values | found.marks
        )


@given(st.dictionaries(st.sampled_from(About.__struct_fields__), JSON))
def test_whatever_a_node_says_of_itself_is_read(record):
    about = About.of(record)
    assert isinstance(about.last_fault, str | None) and isinstance(about.build, str | None)


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (
            'rolled back: de", line 1, in step File "sky_node", line 1, in poll KeyError: in x ',
            "rolled back: KeyError: in x , in poll < step",
        ),
        ('File "skynode.node", line 9, in step KeyError: x', None),
        ("the watchdog found the node hung", None),
    ],
)
def test_a_linked_traceback_is_shortened_and_any_other_is_left(error, words):
    assert str(Fault(1, error)) == (words or error)
