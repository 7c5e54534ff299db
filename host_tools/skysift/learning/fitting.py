"""From labelled tracks to a model: choose a period, cross-validate, calibrate, fit."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ..errors import SkysiftError, held_messages, log, suggestion
from ..files.options import ReadOptions
from ..models import DEFAULT, KINDS, Model, Radar1Model, Radar2Model, load_model
from ..progress import counted
from ..schema import validated
from ..simulation import Floats
from ..simulation.radars import load_radar
from ..tracks import COURSE
from . import flights
from .field import network
from .field.variety import widen
from .flights import Labelled, Pieces, Source
from .paper import fitting as routes
from .radar import fitting as recurrent
from .radar.examples import SHORTEST, VARIED, Examples
from .radar.examples import folds as radar_folds
from .radar1 import fitting as on_sums
from .scoring.folds import fold_rows

METHODS = ("field", "ar1", "boundary")
FOLDS = 3
PIECES_A_SOURCE = 4000
_SCORED_A_SOURCE = 1000
_ENOUGH_GROUPS, _ENOUGH_PIECES = 5, 50


@dataclass(frozen=True)
class Score:
    """Out of fold and after calibration, with the classes weighted equally."""

    wrong: tuple[float, float]
    log_loss: float


@dataclass(frozen=True)
class Learned:
    model: Model
    scores: dict[str, Score]
    pieces: Pieces
    margins: Floats | None = None  # Held out, for the radar method.
    sources: Sequence[Source] = ()  # The tracks as they were read.
    folds: list[dict[str, Any]] = field(default_factory=list)  # A row for each method and fold.


class Trial(NamedTuple):
    """One method, cross-validated."""

    gain: float
    bias: float
    score: Score
    pieces: Pieces  # Those that were scored.
    margins: Floats  # For each of them, held out and calibrated.
    fold: Any  # For each of them, the fold that held it out.


class _Cutting(NamedTuple):
    """The arguments of `learn` that make the pieces for a model with a fixed period."""

    period: float | None
    seconds: float | None
    group: str
    min_speed: float | None
    noise: float
    widened: bool
    seed: int


class Trainer:
    """Fits any method on any subset of the pieces. Features are worked out once."""

    def __init__(
        self, pieces: Pieces, common: dict[str, Any], widened: bool, seed: int = 0
    ) -> None:
        self.pieces, self.common, self.widened, self.seed = pieces, common, widened, seed
        self._looks: Floats | None = None

    def fit(self, method: str, rows: Any, gain: float = 1.0, bias: float = 0.0) -> Model:
        pieces = self.pieces[rows]
        if method == "field":
            keys = network.fit(self._features()[rows], pieces, gain)
        elif method == "ar1":
            keys = routes.fit_ar1(pieces) | {"gain": gain}
        else:
            keys = {key: gain * float(value) for key, value in routes.fit_boundary(pieces).items()}
        return validated(KINDS[method], self.common | keys | {"bias": bias}, "learn")

    def _features(self) -> Floats:
        if self._looks is None:
            rng = np.random.default_rng(self.seed)
            pieces = widen(self.pieces, self.common["period"], rng) if self.widened else self.pieces
            self._looks = network.features(pieces, rng)
        return self._looks

    def calibrate(self, method: str, rows: Any) -> tuple[float, float, Score]:
        """The gain and bias that make out-of-fold margins honest, and how they then score."""
        return self.trial(method, rows)[:3]

    def trial(self, method: str, rows: Any) -> Trial:
        rows = np.arange(len(self.pieces))[rows]
        fold = folds(self.pieces[rows])
        scored, found = [], []
        for held in np.unique(fold):
            form = self.fit(method, rows[fold != held]).for_node()
            scored.append(thin(self.pieces, rows[fold == held], _SCORED_A_SOURCE // FOLDS))
            found.append(flights.margins(form, self.pieces.speeds[scored[-1]]))
        pieces, odds = self.pieces[np.concatenate(scored)], np.concatenate(found) / 2
        labels, weights = pieces.label, pieces.weights()

        def loss(gain: float, shift: float = 0.0) -> float:
            return float(weights @ np.logaddexp(0, (1 - 2 * labels) * (gain * odds + shift)))

        if method == "field":
            # Only ever less sure: the widened pieces, not these, stand for what it will meet.
            gain, shift = minimize_scalar(loss, bounds=(0.01, 1)).x, 0.0
        else:
            gain, shift = routes.logistic(odds[:, None], labels, weights)
            if not 1e-4 < gain < 1.5:
                gain, shift = np.clip(gain, 1e-4, 1.5), 0.0
        wrong = np.bincount(labels, 2 * weights * ((gain * odds + shift > 0) != labels))
        score, margins = Score((wrong[0], wrong[1]), loss(gain, shift)), 2 * (gain * odds + shift)
        held_by = np.repeat(np.unique(fold), [len(part) for part in scored])
        return Trial(float(gain), 2 * float(shift), score, pieces, margins, held_by)


def folds(pieces: Pieces) -> Any:
    """Deal each class's groups into folds. A class of one group is split by time instead."""
    fold = np.empty(len(pieces), int)
    for label in (0, 1):
        rows = np.flatnonzero(pieces.label == label)
        keys = pieces.source[rows] * (pieces.group.max() + 1) + pieces.group[rows]
        groups = np.unique(keys, return_inverse=True)[1]
        fold[rows] = groups % FOLDS if groups.max() else np.arange(len(rows)) * FOLDS // len(rows)
    return fold


def thin(pieces: Pieces, rows: Any, most: int) -> Any:
    """At most `most` of `rows` from each source, evenly spread."""
    parts = (rows[pieces.source[rows] == source] for source in np.unique(pieces.source[rows]))
    return np.concatenate([part[:: -(-len(part) // most)] for part in parts])


def learn(
    labelled: Labelled,
    *,
    method: str | None = None,
    period: float | None = None,
    seconds: float | None = None,
    group: str = flights.DEFAULT_GROUP,
    min_speed: float | None = None,
    noise: float = 0.0,
    widened: bool | None = None,
    seed: int = 0,
    options: ReadOptions | None = None,
    radar: str | Sequence[str] = (),
    from_scratch: bool = False,
    keep_order: bool = False,
    **keys: Any,
) -> Learned:
    """Fit a model to two classes of tracks. `keys` are model keys such as `name`, `prior`.

    The method is `radar`, unless a `period` is asked for or the tracks do not suit it. For tracks
    without a course it is `auto` if `seconds` are asked for, or if that would keep `ar1`.
    """
    labelled = flights.checked(labelled, keep_order)
    if unknown := set(keys) - set(Model.__struct_fields__):
        raise SkysiftError(f"learn has no argument {min(unknown)!r}.")
    if len(labelled) != 2 or not all(labelled.values()):
        raise SkysiftError("learn needs two classes. Give --bird and --drone, or --class twice.")
    if method not in (None, *(known := ("radar", "auto", *METHODS))):
        raise SkysiftError(f"no method {method!r}. {suggestion(str(method), known)}")
    radars = [radar] if isinstance(radar, str) else list(radar)
    classes = tuple(labelled)
    sources = given = flights.load(labelled, options, period)
    widened = classes == ("bird", "drone") if widened is None else widened
    rng = np.random.default_rng(seed)
    cutting = _Cutting(period, seconds, group, min_speed, noise, widened, seed)
    others: dict[str, Score] = {}
    other_folds: list[dict[str, Any]] = []
    if method is None:
        method = "auto" if period is not None or not _suit_radar(sources) else "radar"
        if method == "radar" and not (radars or from_scratch or _have_courses(sources)):
            if seconds:
                return _with_a_period("auto", sources, classes, cutting, keys)
            with held_messages() as say, suppress(SkysiftError):
                trial = _with_a_period("auto", sources, classes, cutting, keys)
                if trial.model.kind == "ar1":
                    say()
                    return trial
                others, other_folds = trial.scores, trial.folds
    if method == "radar":
        if period or seconds:
            log.warning(
                "a radar model takes any rate and length: --period and --seconds do nothing"
            )
        noisy = [
            {n: flights.with_noise(t, noise, rng) for n, t in s.tracks.items()} for s in sources
        ]
        sources = [replace(s, tracks=tracks) for s, tracks in zip(sources, noisy, strict=True)]
        way: Any = on_sums if from_scratch or classes != ("bird", "drone") else recurrent
        examples = way.gather(sources, radars, widened, group, min_speed, seed)
        fitted, margins = way.fit(examples, load_model(DEFAULT) if way is recurrent else None, seed)
        kind = Radar2Model if way is recurrent else Radar1Model
        model: Model = validated(kind, {"classes": classes} | keys | fitted, "learn")
        learned = _scored(model, examples, margins, sources)
        scores, rows = learned.scores | others, learned.folds + other_folds
        return replace(learned, scores=scores, sources=given, folds=rows)
    if len(radars) > 1 or VARIED in radars:
        raise SkysiftError("only the radar method takes several radars. Give one --radar.")
    if radars:
        sources = flights.seen_by(sources, load_radar(radars[0]), rng)
    return replace(_with_a_period(method, sources, classes, cutting, keys), sources=given)


def _with_a_period(
    method: str,
    sources: list[Source],
    classes: tuple[str, ...],
    cutting: _Cutting,
    keys: dict[str, Any],
) -> Learned:
    period, seconds, group, min_speed, noise, widened, seed = cutting
    period = _choose_period(sources, period)
    length = round(seconds / period) if seconds else flights.usual_length(sources, period)
    if length < 4 or (method == "field" and not 10 <= length < 40):
        raise SkysiftError(
            f"pieces of {length} samples will not do: the field method takes 10 to 39, and the "
            "others at least 4. Change --seconds or --period."
        )
    pieces = flights.cut(sources, period, length, PIECES_A_SOURCE, group, min_speed)
    pieces = pieces.with_noise(noise, np.random.default_rng(seed))
    _check_amount(pieces, sources, classes, length * period)

    common = {"classes": classes, "period": period}
    trainer = Trainer(pieces, common, widened, seed)
    methods = [m for m in METHODS if method in (m, "auto") and (m != "field" or 10 <= length < 40)]
    trials = {name: trainer.trial(name, slice(None)) for name in counted(methods, "Fitting")}
    scores = {name: trial.score for name, trial in trials.items()}
    best = min(scores, key=lambda name: scores[name].log_loss)
    # Where the paper's own model does about as well, it is simpler and has exact error rates.
    if "ar1" in scores and scores["ar1"].log_loss <= 1.1 * scores[best].log_loss + 0.005:
        best = "ar1"
    _check_overlap(scores[best])
    trainer.common |= keys
    model = trainer.fit(best, slice(None), trials[best].gain, trials[best].bias)
    model.for_node()
    rows = [
        row
        for name, trial in trials.items()
        for row in fold_rows(name, trial.pieces, trial.margins, trial.fold, sources)
    ]
    return Learned(model, scores, pieces, None, sources, rows)


def _suit_radar(sources: list[Source]) -> bool:
    signed = any(t[:, 1].min() < 0 < t[:, 1].max() for s in sources for t in s.tracks.values())
    unfit = max(source.interval for source in sources) > 5 or (signed and _zero_mean(sources))
    return flights.typical_duration(sources) >= SHORTEST and not unfit


def _have_courses(sources: list[Source]) -> bool:
    return any(np.isfinite(t[:, COURSE]).any() for s in sources for t in s.tracks.values())


def _zero_mean(sources: list[Source]) -> bool:
    """Deviations, as in the paper, and not the speeds of anything."""
    tracks = [track[:, 1] for source in sources for track in source.tracks.values()]
    return bool(np.median([abs(speeds.mean()) < speeds.std() < 2 for speeds in tracks]))


def _scored(model: Model, examples: Examples, margins: Floats, sources: list[Source]) -> Learned:
    real = (examples.source >= 0) & np.isfinite(margins)
    origins = examples.label[real], examples.source[real], examples.group[real]
    pieces, margins = flights.unsampled(30, *origins), margins[real]
    _check_amount(pieces, sources, model.classes, 30)
    weights, labels = pieces.weights(), pieces.label
    wrong = np.bincount(labels, 2 * weights * ((margins > 0) != labels))
    loss = float(weights @ np.logaddexp(0, (1 - 2 * labels) * margins / 2))
    score = Score((wrong[0], wrong[1]), loss)
    _check_overlap(score)
    model.for_node()
    fold = radar_folds(examples, examples.has_sources_to_spare())[real]
    rows = fold_rows("radar", pieces, margins, fold, sources)
    return Learned(model, {"radar": score}, pieces, margins, folds=rows)


def _check_overlap(score: Score) -> None:
    if sum(score.wrong) / 2 > 0.2:
        log.warning(
            "the classes overlap: %.0f%% of held-out pieces are labelled wrongly. "
            "Check the labels, or use longer pieces",
            50 * sum(score.wrong),
        )


def _choose_period(sources: list[Source], period: float | None) -> float:
    """The slowest file's interval, or the multiple nearest 1 s if all are fast and long."""
    slowest = [max(s.interval for s in sources if s.label == label) for label in (0, 1)]
    native = max(slowest)
    if period is None:
        thinned = native < 0.4 and flights.typical_duration(sources) >= 30
        period = max(0.001, round(native * (round(1 / native) if thinned else 1), 3))
        log.info("the model's period is %g s. --period changes that", period)
    if native > 1.2 * min(slowest):
        log.warning(
            "the classes differ in sample rate (rows %.3g s and %.3g s apart). Both are taken to "
            "%g s, but a model may still learn the sensor instead of the target",
            *slowest,
            period,
        )
    return period


def _check_amount(
    pieces: Pieces, sources: list[Source], classes: tuple[str, ...], seconds: float
) -> None:
    for label, name in enumerate(classes):
        own = pieces[pieces.label == label]
        if len(own) < FOLDS:
            raise SkysiftError(
                f"too little data: {name} gives {len(own)} pieces. Record more tracks."
            )
        groups = len(set(zip(own.source.tolist(), own.group.tolist(), strict=True)))
        flown = sum(np.ptp(t[:, 0]) for s in sources if s.label == label for t in s.tracks.values())
        if groups < _ENOUGH_GROUPS or flown < _ENOUGH_PIECES * seconds / 2:
            log.warning(
                "too little data to trust the scores: %s has %d independent groups and %.0f s. "
                "Aim for %d and %.0f s, or more",
                *(name, groups, flown, _ENOUGH_GROUPS, _ENOUGH_PIECES * seconds / 2),
            )
