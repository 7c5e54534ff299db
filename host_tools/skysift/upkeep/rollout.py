"""Take a change to many nodes: look at them all, try it on one, and then send it to the rest."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from .. import progress
from ..errors import SkysiftError, log
from ..links.remote import Address, reach
from ..settings.config import MqttSettings, NodeConfig, load_config
from ..settings.layers import read_layers
from .patience import Options
from .sending import check_that_its_name_is_free, send
from .survey import Change, Target, survey

_SURVEYS_AT_ONCE = 20


@dataclass
class Job:
    """One node's way through a command. It has an `outcome` once nothing more is to be done."""

    target: Target
    name: str
    change: Change | None = None
    outcome: str | None = None
    ok: bool = False
    arrived: float = 0  # The share of its change that the node has.

    @property
    def lines(self) -> list[str]:
        return self.change.lines if self.change else []

    def end(self, outcome: object, ok: bool = False) -> None:
        self.outcome, self.ok = str(outcome).removesuffix("."), ok


def node_files(paths: Sequence[Path]) -> dict[Path, NodeConfig]:
    """A file that another of them includes is no node's, so `*.toml` may take it in."""
    common = {each.resolve() for path in paths for each in read_layers(path).files[:-1]}
    own = {path.resolve(): path for path in paths if path.resolve() not in common}
    configs = {path: load_config(path) for path in own.values()}
    seen: dict[object, Path] = {}
    for path, config in configs.items():
        place = config.name, config.mqtt and (config.mqtt.address, config.mqtt.prefix)
        if config.name and seen.setdefault(place, path) != path:
            raise SkysiftError(f"{path}: name is the same as in {seen[place]}. Give each its own.")
    return configs


def jobs_for(
    configs: dict[Path, NodeConfig],
    broker: MqttSettings | None = None,
    name: str | None = None,
    port: Address | None = None,
) -> list[Job]:
    """A node is where its file says, unless a `port`, a `broker` or a `name` is given."""
    jobs = []
    for path, config in configs.items():
        if not (port or broker or config.mqtt):
            raise SkysiftError(f"{path}: it has no [mqtt] table. Add one, or use USB.")
        if not (port or name or config.name):
            raise SkysiftError(f"{path}: name is missing. Add it, as skysift nodes shows it.")
        address = port or Address(broker or config.mqtt, name or config.name or "")
        if address.broker and not address.broker.key:
            raise SkysiftError(f"{path}: mqtt.key is missing. Add it, or set SKYSIFT_KEY.")
        try:
            target = Target(config, config.files(), address)
        except SkysiftError as error:
            raise SkysiftError(f"{path}: {error}") from None
        jobs.append(Job(target, address.name or config.name or address.port))
    return jobs


def look(jobs: Sequence[Job], with_firmware: bool, options: Options) -> None:
    """Give each job its change, or else its outcome."""

    def look_at(job: Job) -> None:
        with reach(job.target.address, options.timeout, options.stop) as remote:
            job.change = survey(remote, job.target, with_firmware)
        job.name = job.change.name
        check_that_its_name_is_free(job.change, options)
        if not job.lines:
            job.end("up to date", ok=True)

    _for_each(jobs, look_at, _SURVEYS_AT_ONCE, options.stop)


def roll_out(jobs: Sequence[Job], options: Options, at_once: int) -> None:
    """Give each job an outcome."""
    waiting = _unfinished(jobs)
    if not waiting:
        return
    with progress.bar("sending", len(waiting)) as advance:

        def send_to(job: Job) -> None:
            def show(share: float) -> None:
                job.arrived = share
                advance(sum(each.arrived for each in waiting))

            assert job.change
            send(job.change, options, show)
            outcome = "updated" if job.change.firmware else "configured"
            if "name" in job.change.keys:
                outcome += ", under a new name. Retire the old one, as docs/fleet.md says"
            job.end(outcome, ok=True)
            done = sum(each.outcome is not None for each in waiting)
            log.info("%s: %s (%d of %d)", job.name, job.outcome, done, len(waiting))

        for wave in _waves(waiting):
            _for_each(wave, send_to, at_once, options.stop)
            if failed := [job.name for job in wave if not job.ok]:
                for job in _unfinished(waiting):
                    job.end(f"not tried, because {failed[0]} failed")
                return


def _unfinished(jobs: Sequence[Job]) -> list[Job]:
    return [job for job in jobs if job.outcome is None]


def _waves(jobs: Sequence[Job]) -> Iterator[list[Job]]:
    """Groups of jobs that go together. Finish each before asking for the next."""
    # A command that was stopped has left these on probation, where they cannot wait long.
    yield [job for job in jobs if job.change and job.change.is_switched]
    # Then one node at a time: the first for each firmware, and the first that gets only settings.
    firsts: dict[object, Job] = {}
    for job in _unfinished(jobs):
        firsts.setdefault(frozenset(job.change.firmware.items() if job.change else ()), job)
    yield from ([job] for job in firsts.values())
    yield _unfinished(jobs)


def _for_each(
    jobs: Sequence[Job], work: Callable[[Job], None], at_once: int, stop: threading.Event
) -> None:
    """An error ends its job alone. Ctrl-C ends them all, and each then says so."""

    def attempt(job: Job) -> None:
        try:
            if stop.is_set():
                raise SkysiftError("interrupted")
            work(job)
        except (SkysiftError, OSError) as error:
            job.end(error)

    with ThreadPoolExecutor(at_once) as pool:
        attempts = [pool.submit(attempt, job) for job in jobs]
        try:
            for each in attempts:
                each.result()
        except KeyboardInterrupt:
            stop.set()
        except Exception:
            stop.set()
            raise
