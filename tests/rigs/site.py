"""A desktop node, its broker, and a listener on each of its two transports."""

import signal
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from skysift.desktop.launcher import DesktopNode
from skysift.links.mqtt_link import MqttLink
from skysift.links.serial_link import SerialLink
from skysift.schema import validated
from skysift.settings.config import MqttSettings, load_config

from .network import MOSQUITTO, Answerer, Broker, tell_address, tell_time, until

KEY = "sixteen or more characters"
FAULTS = ("killed", "frozen", "refusing", "absent at boot")


@dataclass
class Site:
    broker: Broker
    node: DesktopNode = None
    link: MqttLink = None
    by_serial: list = field(default_factory=list)
    by_mqtt: list = field(default_factory=list)
    sent: int = 0

    def health(self):
        return until(lambda: [r for r in self.by_serial if r["type"] == "health"])[-1]

    def connected(self):
        until(lambda: self.health()["mqtt"] == "connected")

    def fly(self, seconds):
        """A new track of 20 samples every half second, at ten times its own rate."""
        for _ in range(round(2 * seconds)):
            track = self.sent // 20
            for i in range(20):
                self.node.radar.sendall(b"%d,%.1f,%.2f\n" % (track, i / 2, 12 + i * i % 7 / 9))
                self.sent += 1
                time.sleep(0.025)


def finals(records):
    return {r["track"]: r["n"] for r in records if r.get("final")}


def settings_for(broker, **more):
    return validated(MqttSettings, broker.settings("host", **more), "test")


@contextmanager
def site(folder, runtime, tls=False, absent=False, first_tick=0, **mqtt):
    with ExitStack() as stack:
        here = Site(stack.enter_context(Broker(folder, tls)))
        here.link = stack.enter_context(
            MqttLink(settings_for(here.broker, key=KEY), here.by_mqtt.append)
        )
        if absent:
            time.sleep(2.5)  # For the broker to save the listener's session.
            here.broker.kill()
        names, clock = (stack.enter_context(Answerer(a)) for a in (tell_address, tell_time))
        lookups = {"host": "broker.test", "time_server": "time.test", "time_port": clock.port}
        table = here.broker.settings("node", **lookups | mqtt)
        config = load_config(None, name="roof", model="paper", timeout=0.1, health=0.3, mqtt=table)
        here.node = stack.enter_context(
            DesktopNode(config, runtime, "400K", first_tick, names.port)
        )
        stack.enter_context(SerialLink(here.node.port, here.by_serial.append, quiet=True))
        here.health()
        yield here


def outage(folder, runtime, fault, tls):
    """Fly through a fault, and return the site once every final record has come by MQTT."""
    with site(folder, runtime, tls, fault == "absent at boot", first_tick=2**30 - 6000) as here:
        broker = here.broker
        if fault != "absent at boot":
            here.connected()
            here.fly(2.5)
            broker.freeze() if fault == "frozen" else broker.kill()
        if fault == "refusing":
            broker.start(users=["host"])
        here.fly(15 if fault == "frozen" else 5)
        here.during = here.health()
        if fault == "frozen":
            broker.thaw()
        else:
            broker.kill()
            if not MOSQUITTO:  # amqtt forgets sessions, so the listener has to be back first.
                here.node.process.send_signal(signal.SIGSTOP)
            broker.start()
            if not MOSQUITTO:
                time.sleep(3)
                here.node.process.send_signal(signal.SIGCONT)
        here.fly(1)
        until(lambda: len(finals(here.by_mqtt)) == here.sent // 20, 40)
        here.connected()
        return here
