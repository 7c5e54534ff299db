"""The files that each stage of the benchmark reads: its node's settings, and its traffic."""

import struct
from base64 import b64encode
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from skynode.sensors.ti_mmwave import TiMmwave

from ..models import ModelLike, PhysicsModel, constants, load_model
from ..settings.config import compact, load_config
from ..simulation import simulate
from ..simulation.radars import load_radar
from ..simulation.sky import made_up

TRACKS, RATE, BAUD = 16, 20, 115200
STAGES = ("heap", "record", "parts", "text", "radar", "paper", "crowd", "latency")
CROWD, CROWD_SECONDS = 64, 5  # Tracks at 1 Hz, for as long as their records are apart.


def ti_frame(number: int, targets: Sequence[Sequence[float]]) -> bytes:
    """A tracker frame. Each target is its id, x, y, z, vx, vy and vz."""
    body = b"".join(struct.pack("<I6f84x", *target) for target in targets)
    tlv = struct.pack("<II", 1010, len(body)) + body
    total = 40 + len(tlv) + -(40 + len(tlv)) % 32
    header = struct.pack("<8I", 0x03060000, total, 0xA6843, number, 0, 0, 1, 0)
    return (TiMmwave.magic + header + tlv).ljust(total, b"\0")


def quick_model() -> PhysicsModel:
    """Table I ten times as fast, so that a node uses every sample at 20 Hz."""
    return constants((10, 30), (1, 1), 10, 1 / RATE)


def sweeps(count: int) -> list[list[float]]:
    """For each of `count` moments, the speeds of all the tracks."""
    rows = sorted(simulate("paper", TRACKS // 2, count, seed=1), key=lambda row: row[1])
    return [[row[2] for row in same] for _, same in groupby(rows, key=lambda row: row[1])]


def text_burst(speeds: list[float], t: float | None = None, course: bool = False) -> str:
    time = "," * course if t is None else f"{t:g},"
    if course:
        lines = (f"{n},{time}{v:.2f},{6 * v:.1f},400,{5 * n}\n" for n, v in enumerate(speeds, 1))
        return "".join(lines)
    return "".join(f"{track},{time}{speed:.2f}\n" for track, speed in enumerate(speeds, 1))


def crowd_bursts() -> list[bytes]:
    """Birds, as from a rotating radar: each burst has a few of the tracks."""
    birds = made_up(load_radar("noise"), CROWD, CROWD_SECONDS, "bird", 12.0, 0)
    bursts, tracks = [], [track.tolist() for _, track in birds]
    for second in range(CROWD_SECONDS):
        lines = [
            "{},,{:.2f},{:.1f},{:.0f},{:.1f}\n".format(name, *track[second][1:])
            for name, track in enumerate(tracks)
        ]
        bursts += ["".join(lines[turn::RATE]).encode() for turn in range(RATE)]
    return bursts


def stage_files(seconds: float, samples: int) -> dict[str, bytes]:
    count = round(seconds * RATE)
    models = {name: load_model(name) for name in ("paper", "field", "radar")}
    flights = sweeps(max(count, 24))

    def lines(period: float) -> list[str]:
        singles = [text_burst(speeds, i * period) for i, speeds in enumerate(flights[:24])]
        return [a + b for a, b in zip(singles[::2], singles[1::2], strict=True)]

    def with_course(period: float, count: int) -> list[str]:
        return [text_burst(flights[i % 24], i * period, True) for i in range(count)]

    def traffic(bursts: list[bytes], number_at: int = 0) -> dict[str, Any]:
        encoded = [b64encode(burst).decode() for burst in bursts]
        return {"bursts": encoded, "count": count, "number_at": number_at}

    frames = [
        ti_frame(
            0, [(i, 3.0 * i - 20, 40.0, 12.0, 0.6 * v, 0.8 * v, 0.01) for i, v in enumerate(sweep)]
        )
        for sweep in flights[:3]
    ]
    # Four whole seconds of each track settle it. A whole second at 20 Hz is then timed.
    fast = [text_burst(flights[i], 3 + (i + 1) / RATE, True) for i in range(RATE)]
    steady = [
        f"1,{i},{12 + i * i % 7 / 25:.2f},{90 + i * i % 5 / 4:.1f},400,45\n" for i in range(60)
    ]
    parts = {
        "speeds": [speed for sweep in flights[:4] for speed in sweep],
        "constants": quick_model().summary(),
        "models": {name: model.for_node() for name, model in models.items()},
        "lines": {name: lines(model.period) for name, model in models.items()}
        | {"slow": with_course(1, 12), "fast": with_course(1, 4) + fast},
        "samples": samples,
    }
    stages: dict[str, tuple[str, ModelLike, dict[str, Any]]] = {
        "heap": ("text", "radar", {}),
        "record": (
            "text",
            "radar",
            {"lines": "".join(steady[:8]), "constants": parts["constants"]},
        ),
        "parts": ("text", "paper", parts),
        "text": ("text", "radar", traffic([text_burst(s, None, True).encode() for s in flights])),
        "crowd": (
            "text",
            "radar",
            traffic(crowd_bursts()) | {"count": CROWD_SECONDS * RATE},
        ),
        "latency": ("text", "radar", {"lines": steady, "trials": round(seconds * 1000 / 3)}),
        "paper": ("text", quick_model(), traffic([text_burst(s).encode() for s in flights])),
        "radar": ("ti-mmwave", "radar", traffic(frames, number_at=20)),
    }
    files = {}
    for stage, (sensor, model, job) in stages.items():
        interval, health = 1.0 if stage == "paper" else 5.0, 5.0 if stage == "crowd" else 2.0
        config = load_config(None, name="bench", sensor=sensor, interval=interval, health=health)
        files[f"{stage}-config.json"] = config.files()["config.json"]
        tuning = {"model": load_model(model).for_node(), "confidence": 0.99}
        files |= {f"{stage}-model.json": compact(tuning), f"{stage}-job.json": compact(job)}
    return files
