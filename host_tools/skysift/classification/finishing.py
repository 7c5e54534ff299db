"""Get each track's final record by the quickest way: from the numpy twin, or from the firmware."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, TypeGuard

from ..desktop import runtimes
from ..models import Model, Radar2Model
from . import engine
from .batch import Batch
from .twin.finals import Twin

_WORTH_THE_TWIN = 500  # Rows. It starts by making tables.
_ABREAST, _LONG = 3, 50_000  # With fewer tracks side by side, so long, the unix port is quicker.


def has_twin(model: Model, runtime: str | None) -> TypeGuard[Radar2Model]:
    """Whoever names a runtime gets the firmware's own code on it."""
    return runtime is None and isinstance(model, Radar2Model)


def _suits_the_twin(batch: Batch) -> bool:
    rows, longest = len(batch.rows), batch.sizes.max()
    narrow = longest > _LONG and rows < _ABREAST * longest
    return rows >= _WORTH_THE_TWIN and not (narrow and runtimes.has_viper())


def finals(
    model: Model, batches: Iterable[Batch], confidence: float, deviations: bool, runtime: str | None
) -> tuple[list[dict[str, Any]], dict[str, int]]:
    """What `engine.finals` gives."""
    settings = {"confidence": confidence, "deviations": deviations, "runtime": runtime}
    if not has_twin(model, runtime):
        return engine.finals(model, (t for batch in batches for t in batch.tracks), **settings)
    twin, counters = Twin(model, confidence), Counter[str]()
    records: list[dict[str, Any]] = []
    for batch in batches:
        found = twin.finals(batch) if _suits_the_twin(batch) else None
        some, counts = found or engine.finals(model, batch.tracks, **settings)
        for number, record in enumerate(some, len(records)):
            record["seq"], record["track"] = number, str(number)
        records += some
        counters.update(counts)
    return records, counters
