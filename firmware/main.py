"""What a board runs at power-up: a node, kept alive by its supervisor."""

from skynode.board import Board
from skynode.supervisor import supervise

supervise(Board())
