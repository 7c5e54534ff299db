"""What a board runs at power-up: a node, kept alive by its supervisor."""

try:  # The same code as `skysift flash` links it, which takes far less memory.
    from sky_start import Board, supervise  # type: ignore[import-not-found]
except ImportError:
    from skynode.board import Board
    from skynode.supervisor import supervise

supervise(Board())
