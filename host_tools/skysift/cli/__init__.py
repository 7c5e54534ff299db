"""The command line. Each command imports what it needs when it runs, so that all start quickly."""

import atexit
import logging
import os
import signal
import sys
from typing import NoReturn

import click

from .. import __version__, progress
from ..errors import SkysiftError, log
from ..text import printable
from . import design, incidents, nodes, notify, setup, site, tracks, upkeep


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_Group,
    commands=[
        *setup.COMMANDS,
        *nodes.COMMANDS,
        *upkeep.COMMANDS,
        *incidents.COMMANDS,
        notify.notify,
        *tracks.COMMANDS,
        *site.COMMANDS,
        *design.COMMANDS,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(__version__, prog_name="skysift")
def skysift() -> None:
    """Tell drones from birds by how steadily they hold their speed and course."""


class _Messages(logging.Handler):
    """Looks standard error up each time, because a live table redirects it."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + printable(record.getMessage()), file=sys.stderr, flush=True)


def _fail(message: str, status: int = 1) -> NoReturn:
    print(f"error: {printable(message)}", file=sys.stderr)
    sys.exit(status)


def main(args: list[str] | None = None) -> None:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # It was closed before we started.
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    log.handlers, log.propagate = [_Messages()], False
    log.setLevel(logging.INFO)
    progress.wanted = True
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    atexit.register(signal.signal, signal.SIGTERM, signal.SIG_IGN)  # It is stopping already.
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        unset = sys.stdout.encoding in ("ascii", "ANSI_X3.4-1968")  # As under cron, with no locale.
        reconfigure(encoding="utf-8" if unset else None, errors="backslashreplace")
    try:
        skysift.main(args, prog_name="skysift", standalone_mode=False)
        sys.stdout.flush()
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "skysift"
        _fail(f"{' '.join(error.format_message().split())} See {command} --help.", 2)
    except click.Abort:
        sys.exit(130)
    except SkysiftError as error:
        _fail(str(error))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _fail(f"{error.filename or 'system'}: {error.strerror or error}. Check it, and try again.")
    except MemoryError:
        _fail("out of memory. Ask for fewer samples or tracks.")
