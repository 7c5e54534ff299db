"""The names that let one source be viper on a board and plain Python on a laptop.

MicroPython's compiler acts on `const`, the `ptr` types and `@micropython.viper` by name and
never calls what is defined here. CPython calls them, as does bytecode on a board
that cannot run machine code, and they change nothing.

Viper code in this package follows six rules, so that every runtime gets the same answer:

- A word stored through `ptr32` is never negative: the 64-bit port loads it unsigned.
- No value leaves the range of a signed 32-bit int.
- `ptr8` is used only on bytes, and `ptr16` and `ptr32` only on arrays of that width.
- A pointer is passed on only to viper code: plain code would get a bare address.
- Another module's constant needs `int()` around it. The linker makes that free.
- There is no unary minus and no `not`, which MicroPython 1.22 lacks.
"""

# What is under `if not LINKED` is for the laptop and for users' code. To spare a board's heap, the
# linker drops it from a node that has no module of a user's.
LINKED = False
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeVar

    T = TypeVar("T")


def const(value: "T") -> "T":
    return value


class micropython:
    viper = staticmethod(const)
    native = staticmethod(const)


ptr8: "Any" = const
ptr16: "Any" = const
ptr32: "Any" = const
