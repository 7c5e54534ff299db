"""Released module names, and where each module lives now."""

MOVED = {
    "nodes.boards": "settings.boards",
    "nodes.config": "settings.config",
    "nodes.bundle": "installing.bundle",
    "nodes.flashing": "installing.flashing",
    "nodes.repl": "installing.repl",
    "nodes.ports": "links.ports",
    "nodes.serial_link": "links.serial_link",
    "nodes.mqtt_link": "links.mqtt_link",
    "nodes.records": "links.records",
    "nodes.fleet": "watching.fleet",
    "nodes.recording": "watching.recording",
    "nodes.tuning": "tuning",
    "nodes.desktop": "desktop.launcher",
    "scripts.desktop": "desktop.loopback",
    "scripts.replay": "classification.replay",
    "scripts.baseline": "bench.onboard.baseline",
}
