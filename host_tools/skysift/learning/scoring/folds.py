"""The scores of each fold of a cross-validation, which show how far its overall score may vary."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...tracks import Floats
from ..flights import Pieces, Source


def fold_rows(
    method: str, pieces: Pieces, margins: Floats, fold: Any, sources: Sequence[Source]
) -> list[dict[str, Any]]:
    """A row for each fold, from each piece's held-out margin and the `fold` that held it out.

    A fold may be one whole file. Its row then names it, and has no score for the other class.
    """
    rows = []
    for number, held in enumerate(np.unique(fold), 1):
        own, found = pieces[fold == held], margins[fold == held]
        weights, wrong = own.weights(), (found > 0) != own.label
        losses = np.logaddexp(0, (1 - 2 * own.label) * found / 2)
        one_file = len(np.unique(own.source)) == 1
        row: dict[str, Any] = {"method": method, "fold": number}
        row["file"] = sources[own.source[0]].name if one_file else None
        for label in (0, 1):
            mine = own.label == label
            share = float(np.average(wrong[mine], weights=weights[mine])) if mine.any() else None
            row[f"class_{label + 1}_pieces"] = int(mine.sum())
            row[f"class_{label + 1}_wrong"] = share
        rows.append(row | {"log_loss": float(np.average(losses, weights=weights))})
    return rows
