"""Changing a setting while a run goes on, and repeating a recorded run's changes in its replay."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from flowbci._errors import InputError, SettingError, suggest
from flowbci._flow.infos import EventsInfo, Info
from flowbci._flow.recording import Change, metadata
from flowbci._graph.compatibility import feeds_fitted
from flowbci._graph.instance import GraphInstance
from flowbci._graph.links import Outlet
from flowbci._graph.plan import Plan
from flowbci._graph.variables import REFERENCE, substitute
from flowbci._graph.views import drawn_name
from flowbci._node.context import Clock, Services
from flowbci._node.node import Node, attach, declaration, latency_of
from flowbci._node.roles import Adaptive
from flowbci._notices import Notice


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
        for key, written in plan.graph.nodes[drawn_name(node)].params.items()
        if key in step.params and name in REFERENCE.findall(str(written))
    }
    if not found:
        raise InputError(f"no node of this run uses the variable '{name}'.")
    return found


def prepare_change(
    instance: GraphInstance, name: str, setting: str, value: Any
) -> Callable[[], Change]:
    """A function that makes the change between two steps, or `InputError` if it cannot be made."""
    plan = instance.plan
    if name not in instance.nodes:
        raise InputError(f"there is no node '{name}'. {suggest(name, instance.nodes, 'nodes')}")
    node = instance.nodes[name]
    parameters = declaration(node).parameters
    if setting not in parameters:
        hint = suggest(setting, parameters, "settings")
        raise SettingError(setting, f"there is no such setting. {hint}")
    if not parameters[setting].live:
        raise SettingError(setting, "it cannot change during a run.")
    trial, infos = _try_out(node, instance.services[name], setting, value)
    is_as_late = latency_of(trial) == latency_of(node)
    if not is_as_late or any(
        _shape(info) != _shape(getattr(node, port)) for port, info in infos.items()
    ):
        raise SettingError(setting, "this value changes the node's output, so it needs a new run.")
    if instance.model and feeds_fitted(plan, instance.model, name):
        message = (
            f"the model was trained with another {name}.{setting}, so its thresholds and its "
            "budget of false commands no longer hold. Train again."
        )
        instance.notices.add(
            Notice("model-outdated", message, facts={"setting": f"{name}.{setting}"})
        )

    def apply() -> Change:
        before, after = (parameters[setting].to_json(getattr(n, setting)) for n in (node, trial))
        setattr(node, setting, getattr(trial, setting))
        node.describe()
        vars(node).update(infos)
        instance.infos.update({Outlet(name, port): info for port, info in infos.items()})
        for other, consumer in instance.nodes.items():
            for port, outlets in plan.steps[other].run_sources.items():
                if any(outlet.node == name for outlet in outlets):
                    found = tuple(instance.infos.get(outlet, EventsInfo()) for outlet in outlets)
                    is_many = declaration(consumer).inputs[port].many
                    setattr(consumer, port, found if is_many else found[0])
        return Change(instance.clock.now, name, setting, before, after)

    return apply


def recorded_changes(instance: GraphInstance) -> list[tuple[float, Callable[[], Change]]]:
    """The changes that were made during the run that is being replayed, each with its time."""
    plan, recording = instance.plan, instance.services[instance.plan.driver].source.recording
    if not (recording and instance.nodes[plan.driver].recorded_changes):
        return []
    # What a driver or a paradigm did is in the recording already.
    repeated = plan.steps.keys() - {*plan.parts.drivers, *plan.parts.paradigms}
    histories: dict[tuple[str, str], list[Change]] = {}
    for change in metadata(recording).changes:
        if change.node in repeated:
            histories.setdefault((change.node, change.setting), []).append(change)
    due = []
    for (name, setting), history in histories.items():
        facts = {"setting": f"{name}.{setting}", "time": history[0].time}
        try:
            due += _repeat(instance, history)
        except InputError as error:
            message = f"{name}.{setting} changed during the recorded run, but not here: {error}"
            instance.notices.add(Notice("change-not-repeated", message, facts=facts))
        else:
            message = (
                f"{name}.{setting} changes as it did in the recorded run, first at "
                f"{history[0].time:.1f} s. To keep it still, set "
                f"{plan.driver}.recorded_changes=false."
            )
            instance.notices.add(Notice("change-repeated", message, "info", facts=facts))
    return sorted(due, key=lambda item: item[0])


def _repeat(
    instance: GraphInstance, history: list[Change]
) -> list[tuple[float, Callable[[], Change]]]:
    _, name, setting, start, _ = history[0]
    parameter = declaration(instance.nodes[name]).parameters.get(setting)
    if parameter is None:
        raise InputError("this graph has no such setting.")
    values = [(change.time, change.after) for change in history]
    if (planned := parameter.to_json(instance.plan.steps[name].params[setting])) != start:
        # A graph that was adjusted in the editor is left with the last value.
        if planned != history[-1].after or (name, setting) in instance.plan.overridden:
            raise InputError("it is set to another value than that run began with.")
        values.insert(0, (0.0, start))
    return [(time, prepare_change(instance, name, setting, value)) for time, value in values]


def _try_out(
    node: Node, services: Services, setting: str, value: Any
) -> tuple[Node, dict[str, Info]]:
    """A copy with the new value, and its outputs, so that a wrong value never reaches the run."""
    declared, context = declaration(node), node.context
    trial = type(node)(**{k: getattr(node, k) for k in declared.parameters} | {setting: value})
    learned = {key: getattr(node, key) for key in declared.learned}
    is_able = isinstance(trial, Adaptive) and trial.runs_untrained
    if trial.needs_model and not is_able and all(found is None for found in learned.values()):
        raise InputError(
            f"without '{setting}', {services.name} needs a model that this run does not have."
        )
    inputs = {port: getattr(node, port) for port in declared.inputs}
    spare = replace(services, clock=Clock(), counts=Counter(), source=replace(services.source))
    return trial, attach(trial, inputs, learned, replace(context, _services=spare))


def _shape(info: Info) -> Info:
    return EventsInfo(labels=info.labels) if isinstance(info, EventsInfo) else info
