"""Drones that fly by a script, past nodes that report them without error, to one watch."""

from cmath import phase
from math import degrees

from skysift.files import earth
from skysift.reports.account import Account
from skysift.simulation.premises import YARD

from .records import detection
from .watch import Node

PLACES = {"west": -400j, "east": 400j, "far": 5000}  # North + 1j * east of the yard.
YARD_ZONE = {"name": "yard", "polygon": [[300, -80], [500, -80], [500, 80], [300, 80]]}


def position(place, **more):
    latitude, longitude = earth.moved(YARD, place)
    return {"latitude": latitude, "longitude": longitude} | more


class Script:
    """`west` has the zone `yard`. `loose` stands where `east` does, and has no position."""

    def __init__(self, watcher, **west):
        self.watcher, self.words = watcher, []
        sites = {name: {"position": position(place)} for name, place in PLACES.items()}
        sites["west"] |= {"zones": [YARD_ZONE]} | west
        self.nodes = {
            n: Node(n, watcher.time, **site) for n, site in (sites | {"loose": {}}).items()
        }
        self.drones = []
        self.wait(10)

    def drone(self, place, velocity, *nodes, **keys):
        self.drones.append(drone := Drone(self, place, velocity, keys))
        return drone.seen_by(*nodes)

    def wait(self, seconds):
        """`words` has the page's status in each of these seconds."""
        self.words = []
        for _ in range(seconds):
            self.watcher.time.true += 1
            for drone in self.drones:
                drone.step()
            for node in self.nodes.values():
                if node.is_on and not (self.watcher.time.true - node.started) % 5:
                    self.watcher.hear(node.health())
            self.watcher.turn()
            self.words.append(self.watcher.page()["status"])

    def accounts(self):
        """The oldest comes first."""
        keeper = self.watcher.fleet.keeper
        keeper.save(at_once=True)
        return [Account(keeper.casebook.one(name)) for name in reversed(keeper.casebook.names())]

    @property
    def told(self):
        return " ".join(message.body for message in self.watcher.phone.taken)


class Drone:
    """It hovers while its `velocity` is 0."""

    def __init__(self, script, place, velocity, keys):
        self._script, self.place, self.velocity, self.keys = script, place, velocity, keys
        self.tracks, self._hovered = {}, 0

    def seen_by(self, *names):
        """Each node that finds it raises an alert. The others end their tracks."""
        for name in [name for name in self.tracks if name not in names]:
            self._say(name, final=True)
            del self._script.nodes[name].drones[self.tracks.pop(name)]
        for name in (name for name in names if name not in self.tracks):
            record = self._script.nodes[name].alert(**self._keys(name))
            self.tracks[name] = record["track"]
            self._script.watcher.hear(record)
        return self

    def step(self):
        self.place += self.velocity
        self._hovered = 0 if self.velocity else self._hovered + 1
        for name in self.tracks:
            self._say(name)

    def _say(self, name, **keys):
        if (node := self._script.nodes[name]).is_on:
            self._script.watcher.hear(node.drone(self.tracks[name], **self._keys(name) | keys))

    def _keys(self, name):
        sight = self.place - PLACES.get(name, PLACES["east"])
        keys = {"range": abs(sight), "bearing": degrees(phase(sight)) % 360}
        keys |= {"speed": abs(self.velocity), "course": degrees(phase(self.velocity)) % 360}
        hover = {"doing": "hovering", "doing_for": self._hovered} if self._hovered > 10 else {}
        return keys | hover | self.keys


def bird(script, name, track, place, velocity, **keys):
    """One report of it."""
    model = {"label": "bird", "margin": -3.0, "decided": False, "track": track}
    flight = Drone(script, place, velocity, model | keys)._keys(name)
    script.watcher.hear(script.nodes[name].record(detection, **flight))


def bird_flight(script, name, place, velocity, seconds, each_second=lambda second: None):
    script.nodes[name].birds += 1
    for second in range(seconds):
        bird(script, name, "gull", place + second * velocity, velocity, final=second == seconds - 1)
        each_second(second)
        script.wait(1)
    script.nodes[name].birds -= 1


def drop_run(script, hover=40):
    """Up to the end of its hover over the middle of the yard."""
    drone = script.drone(-600j, 12j, "west")
    script.wait(30)
    drone.seen_by("west", "east")
    script.wait(20)
    drone.velocity = 0
    script.wait(hover)
    return drone


def leave(script, drone):
    """To the north, and wait for the end of its incident."""
    drone.velocity = 12
    script.wait(40)
    drone.seen_by()
    script.wait(70)
