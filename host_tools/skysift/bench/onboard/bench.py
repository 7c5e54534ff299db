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
    from skynode.store import Store
    from skynode.supervisor import start

    if sys.platform in ("linux", "darwin"):
        from loopback import Desktop

        board: Any = Desktop(folder)
    else:
        from skynode.board import Board

        board = Board()
        board.folder = folder + "/"
        if stage != "heap":
            board.radar_tx_buffer = 2048
    node = start(board, Store(folder + "/" + stage + "-"))[0]
    gc.collect()
    heap = gc.mem_alloc() - empty

    from bench_stage import run

    run(node, stage, heap)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2])
