"""A node with its own MQTT client, a broker that keeps nothing, and `skysift monitor`."""

import os
import time
from contextlib import ExitStack, suppress
from itertools import count
from threading import Lock
from unittest.mock import patch

from skysift.desktop.launcher import DesktopNode
from skysift.links.serial_link import SerialLink
from skysift.settings.config import load_config
from skysift.simulation import sky
from skysift.simulation.radars import load_radar

from .network import PASSWORD, Answerer, Broker, tell_time, until
from .programs import running
from .records import repeating


def through_faults(folder, runtime, tls, faults):
    """A new track each second, every third a drone, while the broker is killed again and again.

    A fault is seconds up, seconds down, and whether the node loses power meanwhile. Return the
    alerts raised, as the node's console told them, and those that the monitor showed.
    """
    radar = load_radar("noise,noise=0.1")
    flights = dict(sky.made_up(radar, 20, 35, None, 12.0, 0))
    numbers, console, powered = count(), [], Lock()

    def fly():
        number = next(numbers)
        track = flights[f"{'bird' if number % 3 else 'drone'}-{1 + number % 20}"]
        with powered, suppress(OSError):
            node.radar.sendall(
                "".join(sky.text_line(number, row) for row in track.tolist()).encode()
            )

    def alerts(records):
        return sorted((r["boot"], r["alert"], r["track"]) for r in records if r.get("alert"))

    with ExitStack() as stack:
        stack.enter_context(patch.dict(os.environ, SKYSIFT_MQTT_PASSWORD=PASSWORD))
        broker = stack.enter_context(Broker(folder, tls, persistent=False))
        clock = stack.enter_context(Answerer(tell_time))
        mqtt = broker.settings("node", time_server="127.0.0.1", time_port=clock.port)
        node = stack.enter_context(DesktopNode(load_config(None, mqtt=mqtt), runtime, "500K"))
        link = stack.enter_context(SerialLink(node.port, console.append, quiet=True))
        url = f"mqtt{'s' * tls}://host@127.0.0.1:{broker.port}"
        monitor = stack.enter_context(
            running("monitor", "--json", "--mqtt", url, *["--ca", broker.ca] * tls)
        )
        until(lambda: monitor.lines)
        with repeating(fly, 1):
            for up, down, reboot in faults:
                time.sleep(up)
                broker.kill()
                time.sleep(down / 2)
                if reboot:
                    with powered:
                        time.sleep(0.3)
                        node.power_off()
                        node.power_on()
                        link.ask({"cmd": "status"}, 6)
                time.sleep(down / 2)
                broker.start()
            time.sleep(2)
        with suppress(AssertionError):
            until(lambda: len(monitor.alerts()) >= len(alerts(console)))
        time.sleep(3)
        return alerts(console), alerts(monitor.records())
