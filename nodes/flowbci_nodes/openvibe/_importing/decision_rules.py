"""The rules for classifiers, trainers, and the boxes that work on stimulations."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from flowbci import Epochs, Events, InputError, Scores, stimulation_code
from flowbci_nodes.openvibe._importing.box import Box, Idle, Unsupported
from flowbci_nodes.openvibe._importing.draft import Flow
from flowbci_nodes.openvibe._trained_files import read_discriminant
from flowbci_nodes.openvibe._xml import is_file

_ACTIONS = ("select", "reject")
# ExperimentStop, EndOfFile, TrainCompleted and End_Of_Session.
_ENDINGS = (32770, 33284, 33287, 1010)
_ONLY_LDA = "Only LDA is read. Train one of flowbci's classifiers, such as SVM or Estimator."


def _classify(box: Box, path: Path, params: dict[str, Any]) -> None:
    try:
        if is_file(path):
            read_discriminant(path)
    except InputError as error:
        raise Unsupported(f"Its file is not read: {error}") from None
    box.around.files.append(path)
    name = box.add("OVClassifier", params, features=box.features(box.need(0)))
    values = (Flow(f"{name}.{port}", Scores, is_flat=True) for port in ("values", "probabilities"))
    box.give(Flow(f"{name}.labels", Events), *values)
    if box.input(1):
        box.note("it reads its file once, at the start, and not again after training.")


def classifier(box: Box) -> None:
    path, named = box.file(0)
    _classify(box, path, {"file": named})


def old_classifier(box: Box) -> None:
    if "lda" not in box.text(0).lower():
        raise Unsupported(_ONLY_LDA)
    path, named = box.file(1)
    _classify(box, path, {"file": named, "classes": box.stimulations(slice(3, None))})


def _train(box: Box, node_type: str, params: dict[str, Any]) -> None:
    examples = box.all_chunks(range(1, len(box.inputs)))
    box.give_events(box.add(node_type, params, events=box.events(0), examples=examples))


def classifier_trainer(box: Box) -> None:
    names = [name.lower() for name, _ in box.written.settings]

    def place(*words: str) -> int:
        return next(
            (n for n, name in enumerate(names) if all(w in name for w in words)), len(names)
        )

    if "lda" not in box.text(place("algorithm")).lower():
        raise Unsupported(_ONLY_LDA)
    if box.text(place("strategy", "multiclass"), "native").lower() != "native":
        box.note("it trains one LDA for all the classes, in place of its multiclass strategy.")
    shrinkage = box.number(place("shrinkage", "coefficient"), "-1")
    is_shrunk = box.flag(place("use shrinkage"), "")
    params = {
        "file": box.target(place("filename")),
        "trigger": box.stimulation(place("trigger")),
        "classes": [box.stimulation(place(f"class {n} label")) for n in range(1, len(box.inputs))],
        "shrinkage": (None if shrinkage < 0 else shrinkage) if is_shrunk else 0,
        "diagonal": is_shrunk and box.flag(place("diagonal"), ""),
        "balance": box.flag(place("balance"), ""),
    }
    if params["balance"]:
        box.note("it balances the classes by weights, and not by drawing examples again.")
    box.note("it prints no cross-validation, whose overlapping windows would promise too much.")
    _train(box, "OVClassifierTrainer", params)


def old_classifier_trainer(box: Box) -> None:
    if "lda" not in box.text(0).lower():
        raise Unsupported(_ONLY_LDA)
    # The old file named no classes, so they are those of the epoching that feeds each input.
    classes = [_class_of(box, number) for number in range(1, len(box.inputs))]
    box.note(
        f"it trains as OpenViBE 3 does, with no cross-validation, for {' and '.join(classes)}."
    )
    params = {"file": box.target(1), "trigger": box.stimulation(2), "classes": classes}
    _train(box, "OVClassifierTrainer", params)


def _class_of(box: Box, number: int) -> str:
    scenario = box.around.scenario
    links = {tuple(target): origin.box for target, origin in scenario.links.items()}
    feeder = links.get(([own is box.written for own in scenario.boxes].index(True), number))
    for _ in scenario.boxes:
        if feeder is None:
            break
        if (own := scenario.boxes[feeder]).kind == "426163D1 324237B0" and len(own.settings) > 2:
            return box.expand(own.settings[2][1])
        feeder = links.get((feeder, 0))
    return f"OVTK_StimulationId_Label_{number:02X}"


def _filter_params(box: Box) -> dict[str, Any]:
    params = {"file": box.target(1), "trigger": box.stimulation(0), "filters": box.kept(2, int)}
    return params | {"as_override": box.flag(3, "true")}


def csp_trainer(box: Box) -> None:
    _train(box, "OVCSPTrainer", _filter_params(box))


def regularised_csp_trainer(box: Box) -> None:
    if len(box.inputs) != 3:
        raise Unsupported("Only two classes are trained so. Use the CSP node.")
    box.note("it trains plain CSP, with no regularisation. The CSP node has shrinkage.")
    csp_trainer(box)


def xdawn_trainer(box: Box) -> None:
    box.note("it takes the plain mean of the targets' epochs, so its filters differ a little.")
    _train(box, "OVXdawnTrainer", _filter_params(box))


def voter(box: Box) -> None:
    flows = list(map(box.need, range(len(box.inputs) or 1)))
    labels = dict(
        zip(("target", "nontarget", "reject", "first"), box.stimulations(slice(1, 5)), strict=False)
    )
    params = {"repetitions": box.kept(0, int), **labels, "break_ties": box.flag(5, "")}
    if params["break_ties"]:
        box.note("of the candidates that tie, the first wins.")
    if all(flow.stream is Events for flow in flows):
        box.give_events(box.add("OVVoter", params, events=box.in_order(flows)))
    else:
        box.give_events(box.add("OVVoter", params, epochs=box.all_chunks()))


def player_controller(box: Box) -> None:
    label, action = box.stimulation(0), box.choice(1, ("stop", "pause", "play", "forward"))
    if action == "stop" or (action == "pause" and stimulation_code(label) in _ENDINGS):
        box.add("StopOn", {"on": [label]}, events=box.need(0))
        if action == "pause":
            box.note("it ends the run, where OpenViBE paused.")
    else:
        box.note(f"it is left out. No node can {action} a run; use --fast, or the editor's Pause.")


def timeout(box: Box) -> None:
    chunks = box.chunks(box.need(0)) if box.input(0) else None
    params = {"seconds": box.kept(0, int), "label": box.stimulation(1)}
    box.give_events(box.add("OVTimeout", params, epochs=chunks))


def clock_stimulator(box: Box) -> None:
    box.give_events(box.add("Metronome", {"interval": box.kept(0), "label": box.stimulation(1)}))


def stimulation_multiplexer(box: Box) -> None:
    if not (flows := list(filter(None, map(box.events, range(len(box.inputs)))))):
        raise Idle
    if len({box.given[flow.outlet[1:]] for flow in flows}) < len(flows):  # a link comes twice
        flows = box.in_order(flows)
    box.give_events(box.add("MergeEvents", events=flows))


def stimulation_filter(box: Box) -> None:
    rules = [
        [box.choice(n, _ACTIONS), box.stimulation(n + 1), box.stimulation(n + 2)]
        for n in range(3, len(box.values) - 2, 3)
    ]
    params = {"default": box.choice(0, _ACTIONS), "since": box.kept(1), "until": box.kept(2)}
    box.give(box.then(box.need(0), "OVStimulationFilter", params | {"rules": rules}))


def stimulation_converter(box: Box) -> None:
    if len(box.values) != 4:
        raise Unsupported("It has several ranges. Use an OVStimulationConverter for each.")
    params = dict(zip(("first", "last", "new"), box.stimulations(slice(1, 4)), strict=True))
    box.give(box.then(box.need(0), "OVStimulationConverter", params | {"keep_others": box.flag(0)}))


def stimulation_validator(box: Box) -> None:
    params = {"label": box.stimulation(0), "every": box.kept(1, int)}
    box.give(box.then(box.need(0), "OVStimulationValidator", params))


def confusion_matrix(box: Box) -> None:
    if box.flag(1):
        box.note("the matrix has no row and no column of sums.")
    params = {"classes": box.stimulations(slice(2, None)), "shares": box.flag(0)}
    box.give(
        Flow(
            box.add("OVConfusion", params, targets=box.need(0), results=box.need(1)) + ".out",
            Epochs,
        )
    )


def accuracy(box: Box) -> None:
    if not (results := list(filter(None, box.inputs[1:]))):
        raise Idle
    for flow in results:
        box.add("OVAccuracy", targets=box.need(0), results=flow)
