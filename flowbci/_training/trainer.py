"""Fitting a graph's trainable nodes in order, with held-out data for those that ask for it."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from flowbci._errors import (
    GraphError,
    InputError,
    Problem,
    Remedy,
    listing,
    node_failure,
)
from flowbci._flow.chunks import TIME_TOLERANCE, Batch, Chunk, Events, Signal
from flowbci._flow.intentions import cued_trials, intentions, left_out_classes
from flowbci._flow.label_mask import LabelMask
from flowbci._flow.verdict import CalibrationVerdict
from flowbci._graph.compatibility import record_settings
from flowbci._graph.instance import GraphInstance, as_problem, build
from flowbci._graph.links import Outlet
from flowbci._graph.mistakes import Mistakes
from flowbci._graph.plan import Plan
from flowbci._graph.registry import Registry
from flowbci._graph.views import for_training
from flowbci._io.model import Details, Model, Origin, storable
from flowbci._node.context import Phase
from flowbci._node.node import Node, declaration
from flowbci._notices import warn
from flowbci._training.folds import (
    FOLDS,
    Folds,
    Segment,
    labels_within,
    longest_window,
    trial_onsets,
)
from flowbci._training.origin import common_signals, embedded_files, origin_of
from flowbci._training.pools import WarmStart
from flowbci._training.streams import Excluded, Streams
from flowbci._training.threads import Jobs, one_blas_thread
from flowbci._training.usable import Learner, TrialCounter
from flowbci.labels import REST

# Is told the share of the work that is done, and what is being done. It may raise to cancel.
Progress: TypeAlias = Callable[[float, str], None]
Fit: TypeAlias = tuple[str, Excluded]
_NONE: Excluded = frozenset()
# Folds are fitted side by side only as far as their streams fit in this many bytes.
_MOST_PARALLEL_BYTES = 2**30


class NothingToTrain(InputError):
    """No node of the graph learns."""


class Trainer:
    """Trains one graph, given its plan for each recording.

    Every fit is of one node without some folds. A held-out node is fitted on each remaining fold
    as it comes out of the whole chain refitted without that fold; so held-out nodes may nest.
    Fits are kept, and a fold's streams only while it is being worked on.
    """

    def __init__(
        self, plans: Sequence[Plan], progress: Progress | None = None, people: Sequence[int] = ()
    ) -> None:
        pool = plans[0].pool if plans[0].parts.personal and not plans[0].start else None
        self._signals = {} if pool else common_signals(plans)
        self._signal = pool or self._signals[""]
        self.plans = [for_training(plan) for plan in plans]
        self._plan = plan = self.plans[0]
        instance = build(plan)
        self._task, self._is_cut = instance.task, instance.is_cut
        self._trainable = [
            name
            for name, node in instance.nodes.items()
            if node.needs_model
            or (
                declaration(node).learned
                and node.context.linked - declaration(node).run_inputs.keys()
            )
        ]
        if pool:
            self._trainable = [name for name in self._trainable if name not in plan.parts.personal]
        self._warm_start = WarmStart(plan, self._trainable)
        self._embedded = embedded_files(plan)
        if not (self._trainable or self._embedded):
            remedy = Remedy("{} runs it as it is.", "run")
            raise NothingToTrain(f"{plan.title} has nothing to train;", remedy=remedy)
        phased = {name for name, node in instance.nodes.items() if node.differs_in_training}
        phased |= plan.parts.cued_inputs.keys()
        self._label_mask: LabelMask | None = None
        self._longest_window = longest_window(instance)
        self._learned: dict[tuple[str, Excluded], dict[str, Any]] = {}
        self._notes: dict[str, str] = {}
        self._has_fitted_a_fold = False
        self._jobs = Jobs(self._report)
        self._is_parallel = all(node.trains_in_parallel for node in instance.nodes.values())
        self._streams = Streams(self.plans, self._trainable, phased, self._build, self._jobs.check)
        self._collect = self._streams.collect
        # The links on which the folds are calibrated and judged.
        calibrated = [plan.steps[name] for name in self._trainable if self._is_calibrated(name)]
        ends = [o for step in calibrated for o in step.feeds]
        self._ends = list(
            dict.fromkeys([*ends, *plan.parts.windows, *filter(None, [plan.parts.estimate])])
        )
        self._progress, self._doing = progress, "Reading the recordings"
        # The share that is done of each fit that the work at hand needs.
        self._shares: dict[Fit, float] = {}
        events = plan.parts.events
        self.events = [self._collect(n, [events], _NONE, "run")[events] for n in range(len(plans))]
        self._label_mask = LabelMask.of(self.events, instance.task == "cued", instance.classes)
        durations = [plan.recording.duration for plan in plans if plan.recording]
        self._onsets = trial_onsets(instance, self.events, durations)
        self.folds = Folds(self._onsets, durations, people)
        self._check_targets()

    @one_blas_thread()
    def train(self, judge: Callable[[Trainer], str]) -> Model:
        """A model of all the data, with what `judge` says of its folds."""
        fits = self._needed(_NONE)
        needed = len(fits)
        # The same chain without each fold, which calibration has mostly asked for already.
        uncalibrated = [name for name in self._trainable if not self._is_calibrated(name)]
        # The score of a loop that the person steers cannot be had from a replay of a calibration.
        is_open = bool(self._plan.parts.judges) and not self._plan.whole.parts.feedback
        is_judged = (self._task != "feedback" or is_open) and len(self.folds.numbers) > 1
        for fold, name in itertools.product(self.folds.numbers if is_judged else (), uncalibrated):
            with contextlib.suppress(GraphError):
                self._schedule(name, frozenset([fold]), fits)
        self._shares = dict.fromkeys(fits, 0.0)
        self._fit_all(list(fits)[:needed])
        self._warm_start.check_used()
        self._warn_of_left_out_classes()
        summary = ""
        with contextlib.suppress(GraphError):  # too few trials to hold any out
            self._fit_all(list(fits)[needed:])
            summary = judge(self) if is_judged else ""
        self._shares, self._doing = dict.fromkeys(fits, 1.0), "Trained"
        self._report()
        self._note_losses()
        return dataclasses.replace(self._model(_NONE), notes=self._notes, summary=summary)

    @one_blas_thread()
    def verdict(self) -> CalibrationVerdict:
        """What the last nodes that learn from labels can use of the recordings.

        The chain up to them is fitted on all the data, which `train` needs anyway. A last node that
        may take long over its fit is only shown its input.
        """
        counter = TrialCounter(self.plans, self._task == "cued", self._is_cut)
        before = {name: self._trainable_upstream(self._outlets(name)) for name in self._trainable}
        chain = [n for n in self._trainable if not any(map(self._is_calibrated, [n, *before[n]]))]
        labelled = [name for name in chain if self._plan.parts.labels_of(name)]
        feeders = {feeder for name in labelled for feeder in before[name]}
        problem, is_counted = "", False
        for name in (name for name in chain if name in feeders or name in labelled):
            if not all((feeder, _NONE) in self._learned for feeder in before[name]):
                continue
            is_quick = name in feeders or self._plan.steps[name].make().trains_in_parallel
            failure = self._try_fit(name) if is_quick else ""
            if name in labelled and (failure or name not in feeders):
                counter.add(self._learner(name))
                is_counted = True
            if not is_quick and not counter.has_usable_trial:  # it fails at once, and says why
                failure = self._try_fit(name)
            problem = problem or failure
        if labelled and not is_counted:
            streams = self._whole(self._plan.parts.signal)
            counter.add(Learner(streams, self.events, window=self._longest_window))
        pieces = Counter(kind for onsets in self._onsets for _, kind in onsets)
        return counter.verdict(problem, pieces if len(chain) < len(self._trainable) else None)

    def _try_fit(self, name: str) -> str:
        """Fit a node on all the data, or else say why that cannot be done."""
        try:
            self._fit(name, _NONE)
        except GraphError as error:
            return f"Node '{error.problems[0].node}': {error.problems[0].message}"
        return ""

    def _learner(self, name: str) -> Learner:
        step, is_fitted = self._plan.steps[name], (name, _NONE) in self._learned
        outputs = self._plan.outlets([name])
        instance = self._build(0, outputs if is_fitted else step.feeds, _NONE, "train", [name])
        kinds = {outlet: self._plan.output(outlet).stream for outlet in step.feeds}
        data = next((o for o in kinds if issubclass(kinds[o], Batch | Signal)), None)
        learned = [getattr(instance.infos[o], "classes", ()) for o in outputs if is_fitted]
        streams = self._whole(data or self._plan.parts.signal)
        return Learner(
            streams,
            self._whole(self._plan.parts.labels_of(name)[0]),
            named=step.params.get("classes") or (),
            learned=[label for classes in learned for label in classes],
            offset=step.params.get("offset"),
            window=self._longest_window,
        )

    def _whole(self, outlet: Outlet) -> list[Any]:
        """What a link carries in training, for each recording."""
        return [self._collect(n, [outlet], _NONE, "train")[outlet] for n in range(len(self.plans))]

    def train_without(self, *folds: int) -> Model:
        """A model with no summary, that has seen nothing of these folds even for its threshold."""
        self._shares = dict.fromkeys(self._needed(frozenset(folds)), 0.0)
        self._fit_all(list(self._shares))
        self._warm_start.check_used()
        return self._model(frozenset(folds))

    def _note_losses(self) -> None:
        seconds = sum(plan.recording.duration for plan in self.plans if plan.recording)
        for name in self._trainable:
            if counts := self._streams.counts(name):
                found = ", ".join(f"{what}: {number}" for what, number in counts.items())
                notes = [self._notes.get(name), f"in {seconds:.0f} s of signal, {found}"]
                self._notes[name] = "; ".join(filter(None, notes))

    def _needed(self, excluded: Excluded) -> dict[Fit, None]:
        fits: dict[Fit, None] = {}
        for name in self._trainable:
            self._schedule(name, excluded, fits)
        return fits

    def _fit_all(self, fits: Sequence[Fit]) -> None:
        """Work in rounds. Within one, no fold needs what another gives."""
        rounds: dict[int, dict[Excluded, list[str]]] = defaultdict(lambda: defaultdict(list))
        for name, excluded in fits:
            chain = [*self._trainable_upstream(self._outlets(name)), name]
            rounds[sum(map(self._is_calibrated, chain))][excluded].append(name)
        with one_blas_thread() as cores:
            for _, folds in sorted(rounds.items()):
                jobs = [functools.partial(self._fit_fold, *fold) for fold in folds.items()]
                # The first fit gives its warnings and errors alone, and shows what a fold takes.
                if not self._has_fitted_a_fold:
                    self._has_fitted_a_fold = True
                    jobs.pop(0)()
                room = _MOST_PARALLEL_BYTES // max(1, self._streams.fold_size)
                self._jobs.run(jobs, min(cores, room) if self._is_parallel else 1)

    def _fit_fold(self, excluded: Excluded, names: Sequence[str]) -> None:
        try:
            for name in names:
                if (name, excluded) not in self._learned:
                    self._doing = f"Fitting {name}" + (" without some trials" if excluded else "")
                    self._jobs.check()
                    self._fit(name, excluded)
                    self._score(excluded)
                    self._forget(excluded)
                self._shares[name, excluded] = 1.0
        finally:
            self._streams.narrow(excluded, (), spared=self._ends)

    def _model(self, excluded: Excluded) -> Model:
        return Model(
            graph=self._plan.title,
            rate=self._signal.rate,
            channels=tuple(self._signal.channels),
            learned={name: self._learned[name, excluded] for name in self._trainable},
            notes={},
            _details=Details(
                settings=record_settings(self._plan, self._trainable),
                origin=self._origin,
                embedded=self._embedded,
                made_from=tuple(file for plan in self.plans for file in plan.reads()),
            ),
        )

    @functools.cached_property
    def _origin(self) -> Origin:
        assert self._label_mask
        return origin_of(self.plans, self._signals, self._label_mask)

    def build(self, outlets: Sequence[Outlet]) -> GraphInstance:
        """Fresh nodes, with what all the data has taught those upstream of `outlets`."""
        return self._build(0, outlets, _NONE, "run")

    def decode_folds(
        self, outlets: Sequence[Outlet], labels: Outlet
    ) -> Iterator[tuple[Segment, dict[Outlet, Any], Any, GraphInstance]]:
        """Each held-out segment, what `outlets` carry at the final thresholds, the answers, and
        the nodes of that fold, which may know fewer classes."""
        for fold in self.folds.numbers:
            unseen = frozenset([fold])
            for name in self._trainable:
                self._learned.setdefault((name, unseen), self._learned[name, _NONE])
            instance = self._build(0, outlets, unseen, "run")
            for segment in self.folds.held_out(fold, (), 0.0):
                answers = self._collect(segment.recording, [labels], unseen, "train")[labels]
                streams = self._collect(segment.recording, outlets, unseen, "run")
                yield segment, streams, answers, instance

    def _warn_of_left_out_classes(self) -> None:
        parts = self._plan.parts
        if not (ends := parts.commands or list(filter(None, [parts.scores]))):
            return
        instance, answers = self.build(ends), parts.answers
        classes = instance.classes or getattr(instance.infos[ends[0]], "classes", ())
        labels = [self._collect(n, [answers], _NONE, "train") for n in range(len(self.plans))]
        if names := left_out_classes(self.events, [found[answers] for found in labels], classes):
            warn(
                "classes-left-out",
                f"the trials of {listing(names)} are left out: the model knows only "
                f"{listing(classes)}.",
                classes=list(names),
            )

    def _check_targets(self) -> None:
        for (index, plan), link in itertools.product(
            enumerate(self.plans), self._plan.parts.targets
        ):
            target = self._collect(index, [link], _NONE, "train")[link]
            if plan.recording and not np.isfinite(target.data).any(axis=1).all():
                wanted = plan.steps[plan.driver].params["targets"]
                raise InputError(
                    f"{plan.recording.name} has no values of {listing(wanted)} to learn from. Its "
                    f"channels are: {listing(plan.recording.channels)}."
                )

    def _report(self) -> None:
        if self._progress:
            self._progress(sum(self._shares.values()) / max(1, len(self._shares)), self._doing)

    def _outlets(self, name: str) -> list[Outlet]:
        return [outlet for group in self._plan.steps[name].sources.values() for outlet in group]

    def _trainable_upstream(self, outlets: Sequence[Outlet]) -> list[str]:
        return [name for name in self._plan.upstream(outlets) if name in self._trainable]

    def _is_calibrated(self, name: str) -> bool:
        held_out = self._plan.steps[name].type.held_out
        return held_out and bool(self._trainable_upstream(self._outlets(name)))

    def _fit_data(self, name: str, excluded: Excluded) -> list[tuple[Excluded, list[Segment]]]:
        """The data for a fit: segments, with the folds that the chain upstream must not see."""
        if not self._is_calibrated(name):
            return [(excluded, self.folds.training(excluded, self._longest_window))]
        folds = [fold for fold in self.folds.numbers if fold not in excluded]
        if len(folds) < 2:
            message = "held-out calibration needs more trials than these recordings have."
            raise self._explained(Problem(message, name))
        guard = self._longest_window
        return [(excluded | {n}, self.folds.held_out(n, excluded, guard)) for n in folds]

    def _schedule(self, name: str, excluded: Excluded, fits: dict[Fit, None]) -> None:
        """Add a fit to `fits`, after those that it needs."""
        if (name, excluded) in fits:
            return
        # With no trials at all, the fits upstream have a better message than the folds.
        if self.folds.numbers or not self._is_calibrated(name):
            for unseen in (excluded, *(unseen for unseen, _ in self._fit_data(name, excluded))):
                for feeder in self._trainable_upstream(self._outlets(name)):
                    self._schedule(feeder, unseen, fits)
        fits[name, excluded] = None

    def _fit(self, name: str, excluded: Excluded) -> None:
        step = self._plan.steps[name]
        # A held-out node must see its input as it will be in a run.
        phase: Phase = "run" if step.type.held_out else "train"
        views = self._fit_data(name, excluded)
        inputs: dict[str, list[Any]] = {port: [] for port in declaration(step.type).inputs}
        instance = self._build(0, self._outlets(name), excluded, phase, [name])
        node, services = instance.nodes[name], instance.services[name]
        for unseen, segments in views:
            if unseen != excluded:
                self._check_fold(name, node, unseen)
            for segment in segments:
                for key, port in declaration(step.type).inputs.items():
                    outlets = step.sources.get(key, ())
                    port_phase: Phase = "train" if port.training_only else phase
                    streams = self._collect(segment.recording, outlets, unseen, port_phase)
                    whole = [streams[outlet] for outlet in outlets]
                    parts = [
                        _crop(chunk, segment, port.training_only, step.type.held_out)
                        for chunk in whole or [port.stream.empty(getattr(node, key))]
                    ]
                    inputs[key].append(tuple(parts) if port.many else parts[0])

        self._forget(excluded)
        cancelled: list[Exception] = []

        def forward_progress(share: float) -> None:
            try:
                if self._shares:  # the fits for the verdict come before the work is planned
                    self._shares[name, excluded] = share
                self._jobs.check()
            except Exception as error:
                cancelled.append(error)
                raise

        services.all_labels = functools.partial(self._all_labels, name, excluded)
        services.on_progress = forward_progress
        services.ask_pool = functools.partial(self._warm_start, name)
        try:
            note = node.fit(**inputs)
            if unset := [key for key in declaration(node).learned if getattr(node, key) is None]:
                raise TypeError(f"fit did not set self.{unset[0]}")
            learned = {key: storable(getattr(node, key)) for key in declaration(step.type).learned}
        except Exception as error:
            if cancelled or isinstance(error, GraphError):
                raise
            raise self._failure(name, error, is_fold=bool(excluded)) from error
        self._learned[name, excluded] = learned
        if note and not excluded:
            self._notes[name] = str(note)

    def _all_labels(self, name: str, excluded: Excluded) -> list[Events]:
        links = self._plan.parts.labels_of(name)
        found = (self._collect(n, links, excluded, "train") for n in range(len(self.plans)))
        return [events for streams in found for events in streams.values()]

    def _check_fold(self, name: str, node: Node, unseen: Excluded) -> None:
        """Refuse a fold whose chain describes its output differently, having lost a class."""
        in_fold = self._build(0, self._outlets(name), unseen, "run", [name]).nodes[name]
        for port in declaration(node).run_inputs:
            if getattr(in_fold, port) != getattr(node, port):
                lost = f"'{port}' takes {getattr(in_fold, port)}, not {getattr(node, port)}"
                raise self._failure(name, InputError(lost), is_fold=True)

    def _failure(self, name: str, error: Exception, is_fold: bool) -> Exception:
        if not isinstance(error, InputError):
            return node_failure(name, "in training", error)
        problem = as_problem(error, name)
        trials = Counter(kind for onsets in self._onsets for _, kind in onsets)
        scarce = [
            f"{kind} ({count})"
            for kind, count in sorted(trials.items())
            if count < FOLDS and kind != REST
        ]
        if is_fold and not scarce:
            problem = dataclasses.replace(problem, message=f"without one fold, {problem.message}")
        elif is_fold:
            cause = problem.message.partition(". ")[0].rstrip(".")
            message = (
                f"there are too few trials of {listing(scarce)} to hold some out for calibration; "
                f"record at least {FOLDS} of each class, or leave one out. Without one fold, "
                f"{cause}."
            )
            problem = Problem(message, name)
        return self._explained(problem, *self._other_obstacles(name))

    def _explained(self, problem: Problem, *others: Problem) -> GraphError:
        """A mistake in the graph comes first, since the node would blame the recordings."""
        mistakes = Mistakes(self._plan, Registry(()))
        has_trials = any(cued_trials(events) or intentions(events) for events in self.events)
        if not has_trials and (unlinked := list(mistakes.unrecorded_cues())):
            return GraphError(self._plan.title, unlinked)
        causes = [warning for warning in mistakes.unsuited({}) if warning.node == problem.node]
        return GraphError(self._plan.title, [*causes, problem, *others])

    def _other_obstacles(self, failed: str) -> Iterator[Problem]:
        """What the driver's events show to be wrong for the nodes that were still to be fitted."""
        for name, node in build(self._plan).nodes.items():
            is_waiting = name in self._trainable and (name, _NONE) not in self._learned
            if is_waiting and name != failed and self._plan.parts.events in self._outlets(name):
                try:
                    node.check_labels(self.events)
                except InputError as error:
                    yield as_problem(error, name)

    def _build(
        self,
        index: int,
        outlets: Sequence[Outlet],
        excluded: Excluded,
        phase: Phase,
        wanted: Sequence[str] = (),
    ) -> GraphInstance:
        """Fresh nodes for one recording, with the fits upstream of `outlets` in place."""
        learned = {n: self._learned[n, excluded] for n in self._trainable_upstream(outlets)}
        channels = {name: signal.channels for name, signal in self._signals.items()}
        instance = build(
            self.plans[index], phase=phase, learned=learned, channels=channels, wanted=wanted
        )
        return instance.masked(self._label_mask if phase == "run" else None)

    def _forget(self, excluded: Excluded) -> None:
        """Keep only what the rest of this fold's work starts from, so that memory stays small."""
        wanted: list[tuple[Outlet, Phase]] = [(end, "run") for end in self._ends if excluded]
        for name in self._trainable:
            if (name, excluded) not in self._learned and not self._is_calibrated(name):
                wanted += [(outlet, "train") for outlet in self._outlets(name)]
        self._streams.narrow(excluded, wanted, spared=self._ends)

    def _score(self, excluded: Excluded) -> None:
        """Work out what will be asked of a fold's chain, while its streams are still at hand."""
        if not excluded:
            return
        ends = [
            end
            for end in self._ends
            if all((name, excluded) in self._learned for name in self._trainable_upstream([end]))
        ]
        with contextlib.suppress(GraphError):  # the fit that asks has a better message
            for index in range(len(self.plans)):
                self._streams.collect(index, ends, excluded, "run")


def _crop(whole: Chunk[Any], segment: Segment, is_labels: bool, is_held_out: bool) -> Chunk[Any]:
    if is_labels and isinstance(whole, Events):
        return labels_within(whole, segment, clip=is_held_out)
    part = whole.between(segment.start, segment.stop)
    if isinstance(part, Batch) and not is_held_out:
        # The windows that reach back into a held-out segment come first.
        first = int((part.starts < segment.start - TIME_TOLERANCE).sum())
        return part.select(slice(first, None))
    return part
