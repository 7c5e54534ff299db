"""Home Assistant's MQTT discovery messages. Ids come from the chip, so a rename keeps them."""

from json import dumps

from .. import VERSION
from ..compat import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Iterator

_ALERT = (
    "{% if value_json.alert | default(0) %}"
    "{{ dict(value_json, event_type='drone') | to_json }}{% endif %}"
)
# Platform, id, name, the topic that feeds it, its template, and any other keys.
_ENTITIES: "tuple[tuple[str, str, str, str, str, dict[str, object]], ...]" = (
    ("sensor", "verdict", "Verdict", "summary", "{{ value_json.verdict }}", {}),
    (
        "sensor",
        "p_error",
        "Chance of error",
        "detection",
        "{{ (100 * value_json.p_error) | round(2) }}",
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
            "avty_t": topic + "status",
            "dev": {"ids": [device], "name": node, "mf": "skysift", "mdl": board, "sw": VERSION},
        }
        config.update(more)
        if key == "verdict":
            config["json_attr_t"] = topic + "detection"
        yield "homeassistant/%s/%s/%s/config" % (platform, device, key), dumps(config)
