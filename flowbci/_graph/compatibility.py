"""Whether a model still fits its graph, and building a graph's nodes with one."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import Any

from flowbci._errors import GraphError, Problem, Remedy, listing
from flowbci._flow.infos import SignalInfo
from flowbci._flow.label_mask import LabelMask
from flowbci._flow.recording import marker_delay
from flowbci._graph.identity import comparable
from flowbci._graph.instance import GraphInstance, build
from flowbci._graph.links import Outlet
from flowbci._graph.plan import Plan
from flowbci._graph.renaming import named_for
from flowbci._graph.scripts import code_at
from flowbci._graph.stand_ins import runs_as
from flowbci._graph.views import drawn_name, only
from flowbci._io.model import Model, NodeSettings, details, trained_delay, trained_signals
from flowbci._node.node import declaration
from flowbci._node.params import REQUIRED, Parameter

_RETRAIN = "Undo the change, or train again."


def record_settings(plan: Plan, fitted: list[str]) -> dict[str, NodeSettings]:
    """The settings of the fitted nodes and of all that they depend on."""
    settings = {}
    for name in sorted(_relevant(plan, fitted)):
        step = plan.all_steps[name]
        declared = declaration(step.type).parameters
        settings[name] = NodeSettings(
            type=step.type.__name__,
            params={key: comparable(declared[key], value) for key, value in step.params.items()},
            inputs=_inputs(plan, name),
            code=code_at(plan, name),
            runs_as=runs_as(step.type),
        )
    return settings


def build_with_model(plan: Plan, model: Model | None, now: float = 0.0) -> GraphInstance:
    """The nodes for a run, or a `GraphError` if the model is missing or no longer fits."""
    needing = list(dict.fromkeys(map(drawn_name, plan.parts.needing_model)))
    if model is None:
        message = f"it needs a trained model for {listing(needing)}."
        remedy = Remedy("Give one with {}; {train} makes it.", "model")
        problems = [Problem(message, remedy=remedy)] if needing else []
        instance = build(plan, problems=problems, now=now)
        learns_in_run = any(node.needs_model for node in instance.nodes.values())
        return instance.masked(LabelMask(instance.classes)) if learns_in_run else instance
    model, learned = named_for(plan, model), {}
    # A model that is given must fit, even if the graph could run without one.
    taking = plan.parts.taking_model
    needing += [n for n in taking if n in model.learned and n not in needing]
    needing = needing or list(taking)
    # A broken graph would differ from the model only because of its mistakes.
    if not plan.problems:
        sources = build(only(plan, plan.parts.drivers), model=model)
        if stale := [*differences(plan, model, needing), *_rate_problems(sources, plan, model)]:
            raise GraphError(plan.title, stale)
        # A node that is set to do without its calibration may be set to use it during the run.
        spare = [name for name in model.learned if name in plan.steps and name not in needing]
        needing += [name for name in spare if not any(differences(plan, model, [name]))]
        learned = {name: model.learned[name] for name in needing}
    instance, origin = build(plan, model=model, learned=learned, now=now), details(model).origin
    _warn_of_other_delay(instance, model)
    return instance.masked(origin.label_mask if origin else LabelMask(instance.classes))


def _warn_of_other_delay(instance: GraphInstance, model: Model) -> None:
    """A replay keeps its recorded times. A live run is checked once its screen is open."""
    plan, context = instance.plan, instance.nodes[instance.plan.driver].context
    if not (plan.recording and plan.parts.cued_inputs):
        return
    trained, given = trained_delay(model), marker_delay(plan.recording)
    if trained is None or given is None or bool(trained) == bool(given):
        return
    if context.is_news(f"delay of {plan.recording.name}"):
        context.warn(
            f"the markers of {plan.recording.name} were corrected by {given * 1e3:.1f} ms for the "
            f"screen's delay, and those that the model was trained on by {trained * 1e3:.1f} ms. "
            "It may decode badly.",
            code="delay-differs",
        )


def fits(plan: Plan, model: Model) -> bool:
    needing = list(dict.fromkeys(map(drawn_name, plan.parts.needing_model)))
    return not (plan.problems or any(differences(plan, named_for(plan, model), needing)))


def feeds_fitted(plan: Plan, model: Model, name: str) -> bool:
    """Whether some node was fitted on what this one gave."""
    return _relevant(plan, [node for node in model.learned if node in plan.steps]).get(name, False)


def _rate_problems(sources: GraphInstance, plan: Plan, model: Model) -> Iterator[Problem]:
    for name, trained in trained_signals(model).items():
        signal = sources.infos.get(Outlet(name or plan.driver, "signal"))
        if isinstance(signal, SignalInfo) and not math.isclose(
            signal.rate, trained.rate, rel_tol=1e-6
        ):
            yield Problem(
                f"the input is sampled at {signal.rate:g} Hz, but {details(model).title} "
                f"was trained at {trained.rate:g} Hz.",
                name or plan.driver,
                remedy=Remedy("Choose an input at that rate with {}, or train again.", "input"),
            )


def _relevant(plan: Plan, fitted: list[str]) -> dict[str, bool]:
    """The nodes that the fitted ones depend on, and whether each feeds another fitted node."""
    whole, parts = plan.whole, plan.whole.parts
    # What comes from these is given, in training as in a run.
    given = whole.outlets([*parts.drivers, *parts.paradigms, *parts.learned_feedback])
    feeding = whole.upstream((o for name in fitted for o in whole.steps[name].feeds), stop=given)
    return {name: name in feeding for name in whole.steps if name in feeding or name in fitted}


def _inputs(plan: Plan, name: str) -> dict[str, list[str]]:
    def origin(outlet: Outlet) -> str:
        if outlet.node in plan.whole.parts.paradigms and outlet.port == "cues":
            return "the driver's events"
        return f"the driver's {outlet.port}" if outlet.node == plan.driver else str(outlet)

    sources = plan.all_steps[name].run_sources
    return {port: list(map(origin, outlets)) for port, outlets in sources.items()}


def differences(plan: Plan, model: Model, needing: list[str]) -> Iterator[Problem]:
    source = details(model).title
    if untrained := [name for name in needing if name not in model.learned]:
        yield Problem(
            f"{source} has nothing for {listing(untrained)}: it was trained for "
            f"{listing(model.learned)} in '{model.graph}'. Give this graph's model, or train again."
        )
        return
    personal = plan.parts.personal if (pool := details(model).pool) and pool.is_alone else []
    for name, feeds_another in _relevant(plan, needing).items():
        if name in personal:
            continue
        step, then = plan.all_steps[name], details(model).settings.get(name)
        declared = declaration(step.type)
        required = {key for key, value in declared.learned.items() if not value.optional}
        if then is None:
            yield Problem(f"this node was not there when {source} was trained. {_RETRAIN}", name)
        elif then.type != step.type.__name__:
            yield Problem(f"{source} was trained with a {then.type} here. {_RETRAIN}", name)
        elif name in needing and (lacking := required - model.learned[name].keys()):
            yield Problem(f"{source} lacks this node's {listing(lacking)}. Train again.", name)
        else:
            links = _inputs(plan, name)
            for port in sorted(links.keys() | then.inputs.keys()):
                if links.get(port) != then.inputs.get(port):
                    yield Problem(
                        f"it is linked to {listing(links.get(port, []))}, but {source} was "
                        f"trained with {listing(then.inputs.get(port, []))}. {_RETRAIN}",
                        name,
                        port,
                    )
            for key, parameter in declared.parameters.items():
                now, before = comparable(parameter, step.params[key]), _then(then, parameter)
                if now != before and (feeds_another or not parameter.live):
                    message = f"it is {_show(now)}, but {source} was trained with {_show(before)}."
                    yield Problem(f"{message} {_RETRAIN}", name, key)


def _then(settings: NodeSettings, parameter: Parameter) -> Any:
    # A setting that is newer than the model had its default then.
    if parameter.name in settings.params or parameter.default is REQUIRED:
        return settings.params.get(parameter.name)
    return comparable(parameter, parameter.check(parameter.default))


def _show(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)[:200]
