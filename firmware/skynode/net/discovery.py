"""Home Assistant's MQTT discovery messages. Ids come from the chip, so a rename keeps them."""

from json import dumps

from .. import VERSION
from ..compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Iterator

# An alert can come twice. The entity remembers its last one, also through a restart.
_ALERT = (
    "{% set r = value_json %}{% set a = this.attributes if this is defined else {} %}"
    "{% if r.alert | default(0) > (a.alert if a.boot | default(-1) == r.boot else 0) %}"
    "{{ dict(r, event_type='drone') | to_json }}{% endif %}"
)
# It hears every topic, so that a node which is offline reads as blind and not as unavailable.
_BLIND = (
    "{% if value == 'offline' %}ON{% elif value_json is defined and value_json.mode is defined %}"
    "{{ 'ON' if value_json.blind else 'OFF' }}{% endif %}"
)
_SEEING = "{{ 'offline' if value_json.blind and not value_json.%s else 'online' }}"
_NEEDS_SIGHT = {"verdict": "drone", "drone": "drone", "suspect": "suspect"}
# Platform, id, name, the topic that feeds it, its template, and any other keys.
_ENTITIES: "tuple[tuple[str, str, str, str, str, dict[str, object]], ...]" = (
    ("sensor", "verdict", "Verdict", "summary", "{{ value_json.verdict }}", {}),
    (
        "sensor",
        "p_error",
        "Chance of error",
        "summary",
        "{{ (100 * value_json.track.p_error) | round(2) if value_json.track else None }}",
        {"unit_of_meas": "%"},
    ),
    ("sensor", "tracks", "Tracks", "health", "{{ value_json.tracks }}", {}),
    ("sensor", "radar", "Radar", "health", "{{ value_json.sensor_state }}", {}),
    (
        "sensor",
        "free_heap",
        "Free memory",
        "health",
        "{{ value_json.free_heap }}",
        {"unit_of_meas": "B"},
    ),
    (
        "binary_sensor",
        "drone",
        "Drone present",
        "summary",
        "{{ 'ON' if value_json.drone else 'OFF' }}",
        {"dev_cla": "occupancy"},
    ),
    (
        "binary_sensor",
        "suspect",
        "Suspect",
        "summary",
        "{{ 'ON' if value_json.suspect else 'OFF' }}",
        {"dev_cla": "occupancy"},
    ),
    ("binary_sensor", "blind", "Blind", "+", _BLIND, {"dev_cla": "problem"}),
    ("event", "alert", "Alert", "detection", _ALERT, {"event_types": ["drone"]}),
)


def entities(node: str, chip_id: str, board: str, topic: str) -> "Iterator[tuple[str, str]]":
    device = "skysift_" + chip_id
    for platform, key, name, kind, template, more in _ENTITIES:
        config: dict[str, object] = {
            "name": name,
            "uniq_id": device + "_" + key,
            "stat_t": topic + kind,
            "val_tpl": template,
            "dev": {"ids": [device], "name": node, "mf": "skysift", "mdl": board, "sw": VERSION},
        }
        config.update(more)
        if key in _NEEDS_SIGHT:
            sight = {"t": topic + "summary", "val_tpl": _SEEING % _NEEDS_SIGHT[key]}
            config["avty"], config["avty_mode"] = [{"t": topic + "status"}, sight], "all"
        elif key != "blind":
            config["avty_t"] = topic + "status"
        if kind == "summary" and key != "suspect":
            config["json_attr_t"] = topic + kind
            config["json_attr_tpl"] = "{{ value_json.track | default({}) | to_json }}"
        yield "homeassistant/%s/%s/%s/config" % (platform, device, key), dumps(config)
