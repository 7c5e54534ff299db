"""One stage of the benchmark, on a node that has just started. It prints a line after an `=`."""

import json
import time

from skynode.compat import TYPE_CHECKING
from skynode.node import Node

if TYPE_CHECKING:
    from typing import Any


def run(node: Node, stage: str, heap: int) -> None:
    assert node.table and node.feed, node.health.fault
    uart = node.feed.uart
    while node.health.stage:
        node.step()
    uart.write(b"\n")
    time.sleep_ms(20)
    found: dict[str, Any] = {"heap": heap, "wired": uart.any() == 1}
    node.feed.read(node.now)
    job = node.store.load("job.json")
    if stage == "record":
        import bench_parts as parts

        found.update(parts.records(node, job))
    elif stage == "parts":
        import bench_parts as parts

        found.update(parts.updates(job["speeds"]))
        found.update(parts.pipelines(node, uart if found["wired"] else parts.Memory(), job))
        found["dense"] = parts.dense(job["speeds"])
        found["state"] = parts.growth(job["models"]["radar"], job["samples"])
    elif stage == "latency" and found["wired"]:
        import bench_load

        found["waits"] = bench_load.latencies(node, job["lines"], job["trials"])
    elif found["wired"]:
        import binascii

        import bench_load

        bursts = [bytearray(binascii.a2b_base64(burst)) for burst in job.pop("bursts")]
        if stage == "crowd":  # Until every track is under way, and due its updates.
            bench_load.run(node, bursts, len(bursts), 0)
            node.health.counters.clear()
        found.update(bench_load.run(node, bursts, job["count"], job["number_at"]))
    print("\n=" + json.dumps(found))
