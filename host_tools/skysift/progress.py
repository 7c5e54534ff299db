"""Progress bars on standard error, when a person is watching a command."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")
wanted = False  # The command line turns this on. A program that calls skysift gets no bars.
_showing = False


@contextmanager
def bar(title: str, total: float, always: bool = False) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with how much is done. A bar within a bar is not shown."""
    global _showing
    if _showing or not (always or (wanted and sys.stderr.isatty())):
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    _showing = True
    try:
        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as shown:
            task = shown.add_task(title, total=total)
            yield lambda done: shown.update(task, completed=done)
    finally:
        _showing = False


def counted(items: Sequence[T], title: str) -> Iterator[T]:
    with bar(title, len(items)) as advance:
        for done, item in enumerate(items):
            advance(done)
            yield item
