"""The `notify` command."""

import sys
from pathlib import Path

import click

from ..errors import SkysiftError
from . import common


@click.command()
@click.argument("targets", metavar="[URL | CONFIG]...", nargs=-1)
@common.notify
def notify(targets: tuple[str, ...], notify: tuple[str, ...]) -> None:
    """Send a test message to each Apprise URL.

    Without one, it takes SKYSIFT_NOTIFY, or else [notify] in node.toml.
    """
    from ..outputs import services
    from ..outputs.courier import Refused
    from ..outputs.messages import TEST
    from ..settings.config import load_config

    if not (targets or notify) and Path("node.toml").exists():
        targets = ("node.toml",)
    given = click.get_current_context().get_parameter_source("notify")
    urls = list(notify) if not targets or given is click.core.ParameterSource.COMMANDLINE else []
    for target in targets:
        if "://" in target or not target.endswith(".toml"):
            urls.append(target)
        elif settings := load_config(Path(target)).notify:
            urls += [url.reveal() for url in settings.urls]
    if not urls:
        raise click.UsageError("give a URL such as ntfy://TOPIC, or set SKYSIFT_NOTIFY.")
    failed = 0
    for name, service in (found := services(urls)).values():
        try:
            service.send(TEST)
            print(f"{name}: sent. Check that it arrived.")
        except Refused as refusal:
            failed += 1
            print(f"{name}: not sent: {refusal}.")
    if failed:
        sys.stdout.flush()
        raise SkysiftError(f"{failed} of {len(found)} failed. Check the URL and the network.")
