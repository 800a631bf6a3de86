"""The scikit-learn estimator."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite, check_is_fitted, column_or_1d

from flowbci._api.arguments import GraphLike, Nodes, Options, as_graph, plan_for
from flowbci._classifier.scorer import scorer_of
from flowbci._classifier.trials import TrialLayout, label_names, unpack
from flowbci._eeg.units import microvolts_per
from flowbci._errors import InputError, listing, suggest
from flowbci._flow.chunks import TIME_TOLERANCE, Array, Scores
from flowbci._flow.label_mask import LabelMask
from flowbci._flow.recording import Recording
from flowbci._graph.catalogue import registry_of
from flowbci._graph.compatibility import build_with_model
from flowbci._graph.instance import build
from flowbci._graph.plan import Plan
from flowbci._node.driver import Driver
from flowbci._node.health import topics_of_nan
from flowbci._node.node import declaration
from flowbci._notices import warn
from flowbci._training.replay import replay
from flowbci._training.trainer import Trainer

# A graph that adapts is given this much of the training trials before each new trial.
_LEAD_SECONDS = 30


class GraphClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """A graph as a scikit-learn classifier of trials, for `Pipeline`, `GridSearchCV` and MOABB.

    Each trial is replayed through the graph by itself, and the scores of its windows are averaged.
    Those are the scores of a live run; the commands and their thresholds play no part. The graph's
    variables, and its settings as `node__setting`, are parameters like any other.

    Parameters
    ----------
    graph : str, Path, Graph or dict
        A file, the name of a bundled graph, or a graph itself.
    rate : float
        The sampling rate in Hz. MNE's `Epochs` bring their own, and their `channels` and `onset`.
    channels : list of str
        The name of each channel of the trials.
    unit : {"µV", "V", "mV", "nV"}, optional
        By default volts or microvolts, as the size of the training trials says.
    onset : float
        The seconds of each trial that come before its cue. They let the filters settle.
    marker : str, optional
        The label of an event to give at each cue, for a graph that cuts its windows at one.
    set, rename, nodes, run_scripts
        See `Options`. `rename` says which of the graph's classes a label stands for.

    Attributes
    ----------
    classes_ : array
        The labels, sorted.
    graph_classes_ : tuple of str
        The graph's class for each of them: by name, as `left` for `left_hand`, or else in order.
    n_features_in_ : int
        The number of channels. Those of later `Epochs` are matched to them by name.
    graph_ : Graph
        The part of the graph that gives the scores.
    model_ : Model or None
        What it has learned, if anything. A `Decoder` can run it for its scores, without commands.

    Examples
    --------
    >>> import numpy as np
    >>> trials = np.random.default_rng(0).normal(0, 10, (20, 3, 480))
    >>> classifier = GraphClassifier("graz-mi", rate=160, channels=["C3", "Cz", "C4"])
    >>> classifier.fit(trials, ["left", "right"] * 10).predict_proba(trials[:5]).shape
    (5, 2)
    """

    def __init__(
        self,
        graph: GraphLike,
        *,
        rate: float | None = None,
        channels: Sequence[str] | None = None,
        unit: str | None = None,
        onset: float = 0.0,
        marker: str | None = None,
        set: Mapping[str, Any] | None = None,
        rename: str | Mapping[str, str] | None = None,
        nodes: Nodes = (),
        run_scripts: bool = False,
    ) -> None:
        self.graph, self.rate, self.channels, self.unit = graph, rate, channels, unit
        self.onset, self.marker = onset, marker
        self.set, self.rename, self.nodes, self.run_scripts = set, rename, nodes, run_scripts

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.input_tags.allow_nan = True  # an unknown sample costs only the windows that hold it
        return tags

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the parameters.

        Parameters
        ----------
        deep : bool
            Whether to give the graph's variables too, and its settings as `node__setting`.

        Returns
        -------
        dict
            Their values by name.
        """
        arguments = super().get_params(deep=False)
        if not deep:
            return arguments
        graph, types = as_graph(self.graph), registry_of(self.nodes)
        found = dict(graph.variables)
        for name, node in graph.nodes.items():
            declared = declaration(types[node.type]).parameters if node.type in types else {}
            usual = graph.group(node.type).variables if node.is_group else {}
            settings = usual | {key: setting.default for key, setting in declared.items()}
            found |= {f"{name}__{key}": value for key, value in (settings | node.params).items()}
        return found | {k.replace(".", "__", 1): v for k, v in (self.set or {}).items()} | arguments

    def set_params(self, **params: Any) -> Self:
        """Change parameters.

        Parameters
        ----------
        **params
            Its own, the graph's variables, and settings as `node__setting` or "node.setting".

        Returns
        -------
        GraphClassifier
            The classifier itself.
        """
        arguments = self.get_params(deep=False)
        for name in params.keys() & arguments.keys():
            setattr(self, name, params[name])
        if others := {name: value for name, value in params.items() if name not in arguments}:
            known, variables = self.get_params(), as_graph(self.graph).variables
            for name in others:
                if name.replace(".", "__", 1) not in known and "/" not in name:
                    hint = suggest(name, known, "parameters")
                    raise InputError(f"there is no parameter '{name}'. {hint}")
            # An unchanged setting is not overridden, so it still follows its variable.
            changed = {k: v for k, v in others.items() if repr(v) != repr(known.get(k, ...))}
            named = {k if k in variables else k.replace("__", ".", 1): changed[k] for k in changed}
            self.set = {**(self.set or {}), **named} if named else self.set
        return self

    def fit(self, X: Any, y: Any) -> Self:
        """Train the graph.

        Parameters
        ----------
        X : array of shape (trials, channels, samples), or mne.Epochs
            The trials, best not filtered, since the graph has its own filters.
        y : array of shape (trials,)
            The label of each.

        Returns
        -------
        GraphClassifier
            The classifier itself.
        """
        data, layout = unpack(X, self.rate, self.channels, self.onset, self.marker)
        y, self.n_features_in_ = column_or_1d(y, warn=True), len(layout.channels)
        assert_all_finite(y, input_name="y")
        check_classification_targets(y)
        self.classes_, numbers = np.unique(y, return_inverse=True)
        if len(numbers) != len(data) or len(self.classes_) < 2:
            raise InputError(
                f"there should be a label for each of the {len(data)} trials, of two or more "
                f"classes, but there are {len(numbers)}, of: {listing(self.classes_)}."
            )
        self._factor, self._warned = self._microvolts(data, layout), set[str]()
        data, plain = data * self._factor, layout.recording(data[:1], ["trial"])
        options = Options(set=self.set or {}, rename=self.rename, nodes=self.nodes)
        options["run_scripts"] = self.run_scripts
        whole = plan_for(self.graph, plain, options)
        labels = label_names(X, y)
        renames = declaration(Driver).parameters["rename"].check(self.rename or {})
        patterns = {old for old in renames if "*" in old}
        if unknown := sorted(renames.keys() - {*labels, *map(str, self.classes_), *patterns}):
            raise InputError(f"rename has '{unknown[0]}', but the labels are {listing(labels)}.")
        pairs = zip(map(str, self.classes_), labels, strict=True)
        labels = [code if code in renames else name for code, name in pairs]
        self.graph_, self._outlet, names = scorer_of(whole, labels)
        self.graph_classes_ = names
        self._layout = self._padded(layout, data)
        # Trials that came sorted by class would teach a graph that adapts to ignore the class.
        order = np.random.default_rng(0).permutation(len(data))
        plan = self._plan(self._layout.recording(data[order], [names[n] for n in numbers[order]]))
        self.model_ = Trainer([plan]).train_without() if plan.parts.needing_model else None
        self._probe_graph(data, numbers)
        return self

    def window_scores(self, X: Any) -> list[Scores]:
        """Give the graph's own scores for each window of each trial.

        Parameters
        ----------
        X : array of shape (trials, channels, samples), or mne.Epochs
            The trials.

        Returns
        -------
        list of Scores
            For each trial, `data` has a row for each window and a column for each of `classes_`.
            The `times` are seconds from the trial's first sample.
        """
        check_is_fitted(self)
        data, found = unpack(X, self.rate, self.channels, self.onset, self.marker)
        if found.rate != self._layout.rate:
            rates = f"{found.rate:g} Hz, but those of training {self._layout.rate:g} Hz"
            raise InputError(f"these trials have {rates}.")
        data, found = found.matched(data, self._layout.channels)
        if self._microvolts(data, found) != self._factor:
            raise InputError("these trials are in another unit than those of training.")
        layout = self._padded(found, data)
        return [self._scores(trial * self._factor, layout, self._lead) for trial in data]

    def predict_proba(self, X: Any) -> Array:
        """Give each class's share of a trial's mean scores.

        Parameters
        ----------
        X : array of shape (trials, channels, samples), or mne.Epochs
            The trials.

        Returns
        -------
        array of shape (trials, classes)
            Each row sums to 1. Scores that are not from 0 to 1 go through a softmax. A trial with
            no clean window has equal shares, and a warning is logged.
        """
        known = [s.data[np.isfinite(s.data).all(axis=1)] for s in self.window_scores(X)]
        if unknown := sum(not len(rows) for rows in known):
            message = (
                f"{unknown} of {len(known)} trials have no clean window, so their class is a guess."
            )
            warn("no-clean-window", message, trials=unknown)
        means = np.array([rows.sum(axis=0) / max(1, len(rows)) for rows in known])
        if not self._are_probabilities:
            return softmax(means, axis=1)
        means = np.clip(means, 1e-300, None)
        return means / means.sum(axis=1, keepdims=True)

    def predict(self, X: Any) -> Array:
        """Give each trial's most likely label.

        Parameters
        ----------
        X : array of shape (trials, channels, samples), or mne.Epochs
            The trials.

        Returns
        -------
        array of shape (trials,)
            One of `classes_` for each.
        """
        shares = self.predict_proba(X)
        return self.classes_[shares.argmax(axis=1)]

    def _padded(self, layout: TrialLayout, data: Array) -> TrialLayout:
        instance = build(self._plan(layout.recording(data[:1], ["trial"])))
        return layout.padded_for(instance, data.shape[2] / layout.rate)

    def _microvolts(self, data: Array, layout: TrialLayout) -> float:
        if self.unit is None:
            is_eeg = np.isin(layout.channels, layout.eeg_channels or layout.channels)
            spreads = np.ptp(data, axis=2)[:, is_eeg]
            spreads = spreads[spreads > 0]
            is_volts = (
                np.median(spreads) < 0.01 if len(spreads) else getattr(self, "_factor", 1) > 1
            )
            return 1e6 if is_volts else 1.0
        if (factor := microvolts_per(self.unit)) is None:
            raise InputError(f"the unit should be V, mV, µV or nV, not '{self.unit}'.")
        return factor

    def _plan(self, recording: Recording) -> Plan:
        plan = plan_for(
            self.graph_, recording, Options(nodes=self.nodes, run_scripts=self.run_scripts)
        )
        # Each warning is given once, and not for every trial.
        return dataclasses.replace(plan, told=self._warned)

    def _probe_graph(self, data: Array, numbers: Array) -> None:
        """Find out whether the graph remembers earlier trials, and what its scores are like."""
        # The classes take turns, so that the lead-in favours none of them.
        ranks = [np.flatnonzero(numbers == n)[::-1] for n in range(len(self.classes_))]
        count = int(np.ceil(_LEAD_SECONDS * self._layout.rate / data.shape[2] / len(ranks)))
        chosen = np.array([np.resize(rows, count) for rows in ranks])
        trials = data[chosen.T.ravel()]
        lead = self._layout.recording(trials, ["trial"] * len(trials)).read()
        seconds = np.floor(lead.shape[1] / self._layout.rate + 1)
        gap = round(seconds * self._layout.rate) - lead.shape[1]
        lead = np.pad(lead, ((0, 0), (0, max(1, gap))), constant_values=np.nan)
        self._are_probabilities = True
        score = functools.partial(self._scores, layout=self._layout)
        # The lead-in is NaN on purpose, so the warning about electrodes is suppressed.
        warned, self._warned = self._warned, topics_of_nan(self._layout.channels)
        led, alone = score(data[0], lead=lead), score(data[0], lead=np.full_like(lead, np.nan))
        self._warned = warned
        self._lead = None if np.allclose(led.data, alone.data, atol=1e-3, equal_nan=True) else lead
        samples = np.vstack([led.data, *(score(t, lead=self._lead).data for t in trials[:8])])
        if not np.isfinite(samples).any():
            raise InputError(
                "the graph gives no scores for these trials. If it cuts its windows at an event, "
                "name that as `marker`; if they reach past a trial's end, give longer trials."
            )
        self._are_probabilities = bool(np.nanmin(samples) >= 0 and np.nanmax(samples) <= 1)

    def _scores(self, trial: Array, layout: TrialLayout, lead: Array | None) -> Scores:
        names = self.graph_classes_
        # Whichever class the trial is said to have, the graph sees only that it is one of them.
        plan = self._plan(layout.recording(trial[None], names[:1], lead))
        mask = LabelMask(tuple(sorted(names)))
        instance = build_with_model(plan, self.model_).masked(mask)
        found: Any = replay(instance, [self._outlet])[self._outlet]
        first = (0 if lead is None else lead.shape[1]) + round(layout.padding * layout.rate)
        start = first / layout.rate
        if not layout.is_cut:
            inside = found.starts >= start + layout.onset - 1 / layout.rate - TIME_TOLERANCE
            found = found.select(inside)
        info: Any = instance.infos[self._outlet]
        columns = dict(zip(info.classes, found.data.T, strict=True))
        if len(missing := sorted(set(names) - set(columns))) > 1:
            raise InputError(f"the graph gives no score for {listing(missing)}.")
        # A class with no score of its own, such as rest, has what the leading class leaves.
        rest = (1.0 if self._are_probabilities else 0.0) - found.data.max(axis=1)
        data = np.column_stack([columns.get(name, rest) for name in names])
        return Scores(data, found.times - start, found.starts - start)
