"""Deciding which model decodes which part of the recordings."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from flowbci._errors import GraphError, InputError, Remedy, listing
from flowbci._evaluation.estimates import Estimate
from flowbci._evaluation.evaluation import Evaluation, evaluation_of
from flowbci._evaluation.provenance import provenance
from flowbci._evaluation.trace import Trace, traces_of
from flowbci._flow.intentions import intentions, left_out_classes
from flowbci._flow.label_mask import LabelMask
from flowbci._graph.instance import build
from flowbci._graph.plan import Plan
from flowbci._graph.renaming import named_for
from flowbci._graph.views import only
from flowbci._io.model import Model, details
from flowbci._notices import warn
from flowbci._training.folds import Folds, Segment, longest_window, trial_onsets
from flowbci._training.pools import refuse_repeats
from flowbci._training.replay import replay
from flowbci._training.threads import one_blas_thread
from flowbci._training.trainer import Progress, Trainer
from flowbci.labels import REST

# To see how accuracy grows, each part is also trained on only so many of its folds.
_FEWER_FOLDS = (2, 3)


class _Part(NamedTuple):
    """What is tested, by a model of some recordings less some of their folds."""

    tested: Sequence[Segment]
    recordings: tuple[int, ...]
    excluded: tuple[int, ...] = ()


@one_blas_thread()
def evaluate_plans(
    plans: Sequence[Plan], model: Model | None, progress: Progress | None, growth: bool = False
) -> Evaluation:
    """Judge a graph, given its plan for each recording."""
    splits = _Splits(plans, progress, model)
    if model or not plans[0].parts.taking_model:
        method, traces = "with the given model" if model else "as it is", []
        for index in range(len(plans)):
            splits.begin(index, len(plans))
            traces += splits.replay([splits.whole(index)], model)
        return _judge(splits, traces, method, model)
    method, parts = splits.parts()
    sizes, traces = _FEWER_FOLDS if growth and splits.task != "feedback" else (), []
    smaller: defaultdict[float, list[list[Any]]] = defaultdict(list)
    for number, part in enumerate(parts):
        splits.begin(number, len(parts), 1 + len(sizes))
        traces += splits.test(part)
        for share, less in splits.with_less(part, sizes):
            with contextlib.suppress(GraphError):  # too few trials of some class
                smaller[share].append([found.replay for found in splits.test(less)])
    scorer = traces[0].scorer
    figures = [
        (share, getattr(scorer.figures([*itertools.chain(*replays)]), scorer.headline))
        for share, replays in sorted(smaller.items())
        if len(replays) == len(parts)
    ]
    return _judge(splits, traces, method, None, figures)


@one_blas_thread()
def evaluate_choosing(
    candidates: Sequence[Sequence[Plan]], merit: Callable[[Mapping[str, Estimate]], float]
) -> tuple[Evaluation, list[int]]:
    """Nested cross-validation: each part is tested with the candidate that was best without it.

    Also gives the number of the candidate that was chosen for each part.
    """
    every = [_Splits(plans, None) for plans in candidates]
    method, parts = every[0].parts()
    if any((splits.parts()[1], splits.goal) != (parts, every[0].goal) for splits in every):
        raise InputError(
            "these settings change the classes or the trials, so the folds cannot choose between "
            "them."
        )

    def inner_merit(splits: _Splits, part: _Part) -> float:
        traces = [found for inner in splits.within(part) for found in splits.test(inner)]
        found = merit(traces[0].scorer.assess([trace.replay for trace in traces]).estimates)
        return -math.inf if math.isnan(found) else found

    traces, chosen = list[Trace](), list[int]()
    for part in parts:
        merits = [inner_merit(splits, part) for splits in every]
        chosen.append(merits.index(max(merits)))
        traces += every[chosen[-1]].test(part)
    return _judge(every[0], traces, f"{method}, with the setting chosen inside", None), chosen


def _judge(
    splits: _Splits,
    traces: list[Trace],
    method: str,
    model: Model | None,
    smaller: Sequence[tuple[float, float]] = (),
) -> Evaluation:
    plans, task = splits.plans, splits.task
    recordings = [plan.recording for plan in plans if plan.recording]
    if not any(found.scorer.has_answers(found.replay) for found in traces):
        if task == "continuous":
            raise InputError(
                f"the recordings have no varying {listing(traces[0].classes)} to compare with."
            )
        present = Counter(event.label for found in traces for event in found.events)
        raise InputError(
            f"the recordings have no attempts at {listing(traces[0].classes) or 'any command'}. "
            f"Their markers are: {listing(present)}. An attempt is a marker with a duration.",
            remedy=Remedy("Give markers other labels with {}.", "rename", "OLD=NEW"),
        )
    traces.sort(key=lambda found: (found.recording, found.replay.start))
    known = model or plans[0].start
    seen = [
        recording.name for recording in recordings if known and details(known).has_seen(recording)
    ]
    answers = list({found.recording: found.events for found in traces}.values())
    if task == "feedback":
        _check_alike(traces)
        answers = []  # it has no classes to be confounded or left out
    is_simulated = any(plan.is_simulated for plan in plans)
    source = provenance(
        answers, traces[0].classes, is_simulated, seen, task == "cued", plans[0].pretrained
    )
    if source.caveat:
        warn("caveat", source.caveat)
    markers = [splits.markers[index] for index in dict.fromkeys(t.recording for t in traces)]
    left_out = left_out_classes(markers, answers, traces[0].classes) if answers else ()
    return evaluation_of(traces, method, source, smaller, left_out)


def _check_alike(traces: Sequence[Trace]) -> None:
    """One judge reads all the recordings, by the description of the first."""
    keys = "rate", "channels", "names", "classes", "step"
    for trace, link in itertools.product(traces, traces[0].scorer.outlets):
        first, info = traces[0].infos[link], trace.infos[link]
        if any(getattr(first, key, None) != getattr(info, key, None) for key in keys):
            assert trace.plan.recording
            raise InputError(
                f"in {trace.plan.recording.name}, {link} has another rate, other channels or "
                "another order of them than in the first recording. Evaluate them one at a time."
            )


def _markers(plan: Plan) -> Any:
    return replay(build(only(plan, [plan.driver])), [plan.parts.events])[plan.parts.events]


class _Splits:
    """Splits one graph's recordings into parts, and trains for and replays each."""

    def __init__(
        self, plans: Sequence[Plan], progress: Progress | None, model: Model | None = None
    ) -> None:
        # As in a run, a model picks its own channels from the recording's.
        self._instance = build(plans[0], model=model and named_for(plans[0], model), learned={})
        self.plans, self.task = plans, self._instance.task
        if self.task == "feedback" and not plans[0].parts.judges:
            raise InputError(f"{plans[0].title} gives no commands, so there is nothing to judge.")
        refuse_repeats(plans)
        self.markers = list(map(_markers, plans))
        self.goal = self.task, self._instance.classes
        self._label_mask = LabelMask.of(self.markers, self.task == "cued", self._instance.classes)
        self._everything = tuple(range(len(plans)))
        self._durations = [plan.recording.duration for plan in plans if plan.recording]
        self._trainers: dict[tuple[int, ...], Trainer] = {}
        self._progress, self._shown = progress, 0.0
        self.begin(0, 1)

    def begin(self, number: int, parts: int, tests: int = 1) -> None:
        """For the progress: one of so many parts begins, which takes so many tests."""
        self._heading = f"Part {number + 1} of {parts}"
        self._done, self._total = number * tests, parts * tests

    def parts(self) -> tuple[str, list[_Part]]:
        """By recording if every class is in two or more, and otherwise by fold."""
        onsets = trial_onsets(self._instance, self.markers, self._durations)
        kinds = [{kind for _, kind in found} for found in onsets]
        if self.task == "self-paced":  # its trials hold their rest, which must be in two files too
            for found, events in zip(kinds, self.markers, strict=True):
                found.update(span.label for span in intentions(events) if span.label == REST)
        homes = Counter(kind for found in kinds for kind in found)
        if homes and min(homes.values()) > 1:
            return "cross-validated by recording", [
                _Part([self.whole(index)], tuple(n for n in self._everything if n != index))
                for index in self._everything
            ]
        blocks = "time" if set(homes) == {""} else "trials"
        return f"cross-validated by blocks of {blocks}", self.within(_Part((), self._everything))

    def within(self, part: _Part) -> list[_Part]:
        """The parts of a cross-validation on nothing but what `part` is trained on."""
        folds, guard = self._folds(part.recordings), longest_window(self._instance)
        if len(usable := [fold for fold in folds.numbers if fold not in part.excluded]) < 2:
            self._model(_Part((), self._everything))  # if that fails too, its message is plainer
            raise InputError("there are too few trials to hold any out. Record more.")
        found = []
        for fold in usable:
            segments = folds.held_out(fold, part.excluded, guard)
            tested = [one._replace(recording=part.recordings[one.recording]) for one in segments]
            found.append(_Part(tested, part.recordings, (*part.excluded, fold)))
        return found

    def with_less(self, part: _Part, sizes: Sequence[int]) -> Iterator[tuple[float, _Part]]:
        """The same test, trained on only so many folds, and their share of the calibration."""
        folds = self._folds(part.recordings).numbers
        first = folds.index(part.excluded[0]) + 1 if part.excluded else 0
        usable = [fold for fold in (*folds[first:], *folds[:first]) if fold not in part.excluded]
        for size in (size for size in sizes if size < len(usable)):
            yield size / len(usable), part._replace(excluded=(*part.excluded, *usable[size:]))

    def test(self, part: _Part) -> list[Trace]:
        try:
            return self.replay(part.tested, self._model(part))
        except GraphError as error:
            if part.recordings == self._everything:
                self._model(_Part((), self._everything))  # if that fails, its message is plainer
                raise
            (left_out,) = (p for n, p in enumerate(self.plans) if n not in part.recordings)
            assert left_out.recording
            title = f"{left_out.title} (trained without {left_out.recording.name})"
            raise GraphError(title, error.problems) from None
        finally:
            self._done += 1

    def whole(self, index: int) -> Segment:
        return Segment(index, -math.inf, self._durations[index])

    def replay(self, segments: Sequence[Segment], model: Model | None) -> list[Trace]:
        found, on_step = list[Trace](), functools.partial(self._report, 1.0, "Replaying")
        for index, own in itertools.groupby(segments, lambda segment: segment.recording):
            found += traces_of(self.plans[index], model, own, self._label_mask, on_step)
        return found

    def _model(self, part: _Part) -> Model | None:
        if not self.plans[0].parts.taking_model:
            return None
        return self._trainer(part.recordings).train_without(*part.excluded)

    def _folds(self, recordings: tuple[int, ...]) -> Folds:
        if self.plans[0].parts.taking_model:
            return self._trainer(recordings).folds
        durations = [self._durations[n] for n in recordings]
        markers = [self.markers[n] for n in recordings]
        return Folds(trial_onsets(self._instance, markers, durations), durations)

    def _trainer(self, recordings: tuple[int, ...]) -> Trainer:
        """Only the latest is kept, with its fits and its streams."""
        if recordings not in self._trainers:
            self._trainers.clear()
            self._trainers[recordings] = Trainer([self.plans[n] for n in recordings], self._report)
        return self._trainers[recordings]

    def _report(self, share: float, doing: str) -> None:
        if self._progress:
            self._shown = max(self._shown, min(1.0, (self._done + share) / self._total))
            self._progress(self._shown, f"{self._heading}: {doing}")
