"""One stage of the benchmark, in a fresh interpreter. It prints one line that starts with `=`."""

import gc
import json
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def main(folder: str, stage: str) -> None:
    gc.collect()
    empty = gc.mem_alloc()
    from skynode.store import Store
    from skynode.supervisor import start

    if sys.platform in ("linux", "darwin"):
        from desktop import Desktop

        board: Any = Desktop(folder)
    else:
        from skynode.board import Board

        board = Board()
        board.folder = folder + "/"
        if stage != "heap":
            board.radar_tx_buffer = 2048
    store = Store(folder + "/" + stage + "-")
    node = start(board, store)[0]
    assert node.table, node.fault
    gc.collect()
    found: dict[str, Any] = {"heap": gc.mem_alloc() - empty}

    while node.health.stage:
        node.step()
    node.radar.write(b"\n")
    time.sleep_ms(20)
    found["wired"] = node.radar.any() == 1
    node.read()
    job = store.load("job.json")
    if stage == "parts":
        import bench_parts as parts

        found.update(parts.updates(job["speeds"]))
        found.update(parts.pipelines(node, node.radar if found["wired"] else parts.Memory(), job))
        found["dense"] = parts.dense(job["speeds"])
        found["state"] = parts.growth(node.table, job["samples"])
    elif stage != "heap" and found["wired"]:
        import binascii

        import bench_load

        bursts = [bytearray(binascii.a2b_base64(burst)) for burst in job.pop("bursts")]
        found.update(bench_load.run(node, bursts, job["count"], job["number_at"]))
    print("\n=" + json.dumps(found))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2])
