"""Start a node in a fresh interpreter, and weigh it, before a stage of the benchmark is loaded.

MicroPython keeps every name it has read on the heap, so this file brings few of its own.
"""

import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def main(folder: str, stage: str) -> None:
    gc.collect()
    empty = gc.mem_alloc()
    board: Any
    unix = sys.platform in ("linux", "darwin")
    if unix:
        from loopback import Desktop

        from skynode.store import Store
        from skynode.supervisor import start

        board = Desktop(folder)
    else:
        # Stages have their code linked in, but for the one that weighs what `flash` installs.
        sys.path.insert(0, stage if stage in ("heap", "radar") else "text")
        image: Any = __import__("sky_node")
        board, Store, start = image.Board(), image.Store, image.start  # type: ignore[misc]
        board.folder = folder + "/"
        if stage != "heap":
            board.radar_tx_buffer = 2048
    node = start(board, Store(folder + "/" + stage + "-"))[0]
    gc.collect()
    heap = gc.mem_alloc() - empty
    if stage == "heap":
        print('\n={"heap": %d}' % heap)
    else:
        stages: Any = __import__("bench_stage" if unix else "sky_bench_stage")
        stages.run(node, stage, heap)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2])
