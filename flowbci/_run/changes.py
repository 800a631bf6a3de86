"""Changing a setting while a run goes on, and repeating a recorded run's changes in its replay."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any

from flowbci._errors import InputError, SettingError, suggest
from flowbci._flow.infos import EventsInfo, Info
from flowbci._flow.recording import Change, metadata
from flowbci._graph.compatibility import feeds_fitted
from flowbci._graph.links import Outlet
from flowbci._graph.plan import GraphInstance, Plan
from flowbci._graph.variables import REFERENCE, substitute
from flowbci._node.context import Context
from flowbci._node.driver import Driver
from flowbci._node.node import Node, attach, declaration, latency_of
from flowbci._node.recording_driver import RecordingDriver
from flowbci._node.roles import Adaptive, Paradigm

_log = logging.getLogger("flowbci")


def settings_named(plan: Plan, name: str, value: Any) -> dict[tuple[str, str], Any]:
    """The new values, by node and setting, for "node.setting" or for a variable of the graph."""
    node, dot, setting = name.partition(".")
    if dot:
        return {(node, setting): value}
    if name not in (variables := plan.graph.variables):
        hint = suggest(name, variables, "variables")
        raise InputError(f"there is no variable '{name}'. {hint} For a node, set node.setting.")
    found = {
        (node, key): substitute(written, {**variables, **plan.sets, name: value}, key)
        for node, step in plan.steps.items()
        for key, written in plan.graph.nodes[node].params.items()
        if key in step.params and name in REFERENCE.findall(str(written))
    }
    if not found:
        raise InputError(f"no node of this run uses the variable '{name}'.")
    return found


def prepare_change(
    plan: Plan, built: GraphInstance, name: str, setting: str, value: Any
) -> Callable[[], Change]:
    """A function that makes the change between two steps, or `InputError` if it cannot be made."""
    if name not in built.nodes:
        raise InputError(f"there is no node '{name}'. {suggest(name, built.nodes, 'nodes')}")
    node = built.nodes[name]
    parameters = declaration(node).parameters
    if setting not in parameters:
        hint = suggest(setting, parameters, "settings")
        raise SettingError(setting, f"there is no such setting. {hint}")
    if not parameters[setting].live:
        raise SettingError(setting, "it cannot change during a run.")
    trial, infos = _try_out(node, name, setting, value)
    is_as_late = latency_of(trial) == latency_of(node)
    if not is_as_late or any(
        _shape(info) != _shape(getattr(node, port)) for port, info in infos.items()
    ):
        raise SettingError(setting, "this value changes the node's output, so it needs a new run.")
    if built.model and feeds_fitted(plan, built.model, name):
        _log.warning(
            "the model was trained with another %s.%s, so its thresholds and its budget of false "
            "commands no longer hold. Train again.",
            name,
            setting,
        )

    def apply() -> Change:
        before, after = (parameters[setting].to_json(getattr(n, setting)) for n in (node, trial))
        setattr(node, setting, getattr(trial, setting))
        node.describe()
        vars(node).update(infos)
        built.infos.update({Outlet(name, port): info for port, info in infos.items()})
        for other, consumer in built.nodes.items():
            for port, outlets in plan.steps[other].run_sources.items():
                if any(outlet.node == name for outlet in outlets):
                    found = tuple(built.infos[outlet] for outlet in outlets)
                    setattr(
                        consumer,
                        port,
                        found if declaration(consumer).inputs[port].many else found[0],
                    )
        return Change(built.clock.now, name, setting, before, after)

    return apply


def recorded_changes(plan: Plan, built: GraphInstance) -> list[tuple[float, Callable[[], Change]]]:
    """The changes that were made during the run that is being replayed, each with its time."""
    driver = built.nodes[plan.driver]
    if not (isinstance(driver, RecordingDriver) and driver.recorded_changes):
        return []
    histories: dict[tuple[str, str], list[Change]] = {}
    for change in metadata(driver._source).changes:
        node = built.nodes.get(change.node)
        # What a driver or a paradigm did is in the recording already.
        if node and not isinstance(node, Driver | Paradigm):
            histories.setdefault((change.node, change.setting), []).append(change)
    due = []
    for (name, setting), history in histories.items():
        try:
            due += _repeat(plan, built, history)
        except InputError as error:
            _log.warning(
                "%s.%s changed during the recorded run, but not here: %s", name, setting, error
            )
        else:
            _log.info(
                "%s.%s changes as it did in the recorded run, first at %.1f s. To keep it still, "
                "set %s.recorded_changes=false.",
                name,
                setting,
                history[0].time,
                plan.driver,
            )
    return sorted(due, key=lambda item: item[0])


def _repeat(
    plan: Plan, built: GraphInstance, history: list[Change]
) -> list[tuple[float, Callable[[], Change]]]:
    _, name, setting, start, _ = history[0]
    parameter = declaration(built.nodes[name]).parameters.get(setting)
    if parameter is None:
        raise InputError("this graph has no such setting.")
    values = [(change.time, change.after) for change in history]
    if (own := parameter.to_json(plan.steps[name].params[setting])) != start:
        # A graph that was adjusted in the editor is left with the last value.
        if own != history[-1].after or (name, setting) in plan.overridden:
            raise InputError("it is set to another value than that run began with.")
        values.insert(0, (0.0, start))
    return [(time, prepare_change(plan, built, name, setting, value)) for time, value in values]


def _try_out(node: Node, name: str, setting: str, value: Any) -> tuple[Node, dict[str, Info]]:
    """A copy with the new value, and its outputs, so that a wrong value never reaches the run."""
    declared, context = declaration(node), node.context
    trial = type(node)(**{k: getattr(node, k) for k in declared.parameters} | {setting: value})
    learned = {key: getattr(node, key) for key in declared.learned}
    is_able = isinstance(trial, Adaptive) and trial.runs_untrained
    if trial.needs_model and not is_able and all(found is None for found in learned.values()):
        raise InputError(f"without '{setting}', {name} needs a model that this run does not have.")
    if isinstance(trial, Driver) and isinstance(node, Driver):
        trial._trained_channels, trial._is_follower = node._trained_channels, node._is_follower
    if isinstance(trial, RecordingDriver) and isinstance(node, RecordingDriver):
        trial._recording, trial._leader = node._recording, node._leader
    inputs = {port: getattr(node, port) for port in declared.inputs}
    own = Context(context.phase, context.linked, name, trained_with=context.trained_with)
    own._told, own._files = context._told, context._files
    return trial, attach(trial, inputs, learned, own)


def _shape(info: Info) -> Info:
    return EventsInfo(labels=info.labels) if isinstance(info, EventsInfo) else info
