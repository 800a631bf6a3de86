"""The rules for classifiers, trainers, and the boxes that work on stimulations."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from flowbci import Epochs, Events, InputError, Scores, stimulation_code
from flowbci_nodes.openvibe._classifier_files import read_classifier
from flowbci_nodes.openvibe._importing.box import Box, Unsupported, linked
from flowbci_nodes.openvibe._importing.builder import Flow
from flowbci_nodes.openvibe._models import OneAgainstAll, Pairwise, SupportVectors
from flowbci_nodes.openvibe._xml import is_file

_ACTIONS = ("select", "reject")
# ExperimentStop, EndOfFile, TrainCompleted and End_Of_Session.
_ENDINGS = (32770, 33284, 33287, 1010)
_EPOCHING = "426163D1 324237B0"
_ONLY_LDA = "Only its LDA is read. Train one of flowbci's classifiers, such as SVM or Estimator."
_STRATEGIES = {"native": "native", "onevsall": "one against all", "onevsone": "pairwise"}
_KERNELS = {"linear": "linear", "polinomial": "polynomial", "sigmoid": "sigmoid"}
_KERNELS |= {"radial basis function": "rbf"}


def _classify(box: Box, path: Path, params: dict[str, Any]) -> None:
    try:
        model = read_classifier(path).model if is_file(path) else None
    except InputError as error:
        raise Unsupported(f"Its file is not read: {error}") from None
    first = model.parts[0] if isinstance(model, OneAgainstAll | Pairwise) else model
    if isinstance(first, SupportVectors) or isinstance(model, Pairwise):
        box.note("OpenViBE sends no values for this classifier. Here they are its probabilities.")
    if isinstance(first, SupportVectors):
        box.note(
            "its probabilities are solved exactly, so LIBSVM's may differ by 0.005. The likeliest "
            "class wins, also where OpenViBE's one-against-all SVM picks the least likely."
        )
    box.context.files.append(path)
    name = box.add("OVClassifier", params, features=box.features(box.require(0)))
    values = (Flow(f"{name}.{port}", Scores, is_flat=True) for port in ("values", "probabilities"))
    box.output(Flow(f"{name}.labels", Events), *values)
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
    box.add_last(Events, node_type, params, events=box.events(0), examples=examples)


def classifier_trainer(box: Box) -> None:
    place = box.place
    params: dict[str, Any] = {
        "file": box.target(place("filename")),
        "trigger": box.stimulation(place("trigger")),
        "classes": [box.stimulation(place(f"class {n} label")) for n in range(1, len(box.inputs))],
        "balance": box.flag(place("balance"), ""),
    }
    if (strategy := place("strategy")) not in (len(box.values), place("pairwise")):
        params["strategy"] = box.choice(strategy, _STRATEGIES)
    if params.get("strategy") == "pairwise":
        params["decision"] = box.choice(place("pairwise"), ("pkpd", "voting", "ht"))
    if "lda" in (algorithm := box.text(place("algorithm")).lower()):
        shrinkage = box.number(place("shrinkage", "coefficient"), "-1")
        is_shrunk = box.flag(place("use shrinkage"), "")
        params["shrinkage"] = (None if shrinkage < 0 else shrinkage) if is_shrunk else 0
        params["diagonal"] = is_shrunk and box.flag(place("diagonal"), "")
    elif "svm" in algorithm:
        params |= _svm_settings(box)
    else:
        raise Unsupported("Only LDA and SVM are trained. Use flowbci's Network or Estimator node.")
    if params["balance"]:
        box.note("it balances the classes by weights, and not by drawing examples again.")
    box.note("it prints no cross-validation, whose overlapping windows would promise too much.")
    _train(box, "OVClassifierTrainer" if "lda" in algorithm else "OVSVMTrainer", params)


def _svm_settings(box: Box) -> dict[str, Any]:
    names = [name.lower() for name, _ in box.stored.settings]

    def place(name: str) -> int:
        return names.index(name) if name in names else len(names)

    params = {"kernel": box.choice(place("kernel type"), _KERNELS)}
    params |= {
        "degree": box.integer(place("degree"), "3"),
        "gamma": box.number(place("gamma"), "0"),
    }
    params |= {"coef0": box.number(place("coef 0"), "0"), "cost": box.number(place("cost"), "1")}
    if box.choice(place("svm type"), ("c-svc", "nu-svc")) == "nu-svc":
        params["nu"] = box.number(place("nu"), "0.5")
    if box.text(place("weight"), ""):
        box.warn("its classes' weights are left out. Switch 'balance' on to weigh them equally.")
    box.note(
        "its tolerance is 0.001. Its probabilities are calibrated on folds taken in order, where "
        "OpenViBE draws them at random, so they differ a little."
    )
    return params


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
    scenario = box.context.scenario
    links = {tuple(target): origin.box for target, origin in scenario.links.items()}
    feeder = links.get((box.index, number))
    for _ in scenario.boxes:
        if feeder is None:
            break
        if (other := scenario.boxes[feeder]).kind == _EPOCHING and len(other.settings) > 2:
            return box.expand(other.settings[2][1])
        feeder = links.get((feeder, 0))
    return f"OVTK_StimulationId_Label_{number:02X}"


def filter_trainer(box: Box, node_type: str = "OVCSPTrainer", **more: Any) -> None:
    params = {"file": box.target(1), "trigger": box.stimulation(0), "filters": box.value(2, int)}
    _train(box, node_type, params | {"as_override": box.flag(3, "true")} | more)


def regularised_csp_trainer(box: Box) -> None:
    params: dict[str, Any] = {"pooled": "sample" in box.text(4).lower(), "normalise": box.flag(5)}
    params |= {"shrinkage": box.value(6), "tikhonov": box.value(7)}
    if "dimension" in box.stored.settings[2][0].lower():
        params["filters"] = max(1, box.integer(2) // max(1, len(box.inputs) - 1))
        box.note(f"its dimension is taken as the total, so each class gets {params['filters']}.")
    filter_trainer(box, "OVRegularisedCSPTrainer", **params)


def xdawn_trainer(box: Box) -> None:
    filter_trainer(box, "OVXdawnTrainer")


def voter(box: Box) -> None:
    flows = box.all_inputs()
    keys = "target", "nontarget", "reject", "first"
    labels = dict(zip(keys, box.stimulations(slice(1, 5)), strict=False))
    params = {"repetitions": box.value(0, int), **labels, "break_ties": box.flag(5, "")}
    if params["break_ties"]:
        box.note("of the candidates that tie, the first wins.")
    if all(flow.stream is Events for flow in flows):
        box.add_last(Events, "OVVoter", params, events=flows)
    else:
        box.add_last(Events, "OVVoter", params, epochs=box.all_chunks())


def player_controller(box: Box) -> None:
    label, action = box.stimulation(0), box.choice(1, ("stop", "pause", "play", "forward"))
    if action == "stop" or (action == "pause" and stimulation_code(label) in _ENDINGS):
        box.add("StopOn", {"on": [label]}, events=box.require(0))
        if action == "pause":
            box.note("it ends the run, where OpenViBE paused.")
    else:
        box.note(f"it is left out. No node can {action} a run; choose its pace when you run it.")


def timeout(box: Box) -> None:
    chunks = box.chunks(box.require(0)) if box.input(0) else None
    params = {"seconds": box.value(0, int), "label": box.stimulation(1)}
    box.add_last(Events, "OVTimeout", params, epochs=chunks)


def clock_stimulator(box: Box) -> None:
    box.add_last(Events, "Metronome", {"interval": box.value(0), "label": box.stimulation(1)})


def stimulation_multiplexer(box: Box) -> None:
    flows = linked(map(box.events, range(len(box.inputs))))
    box.add_last(Events, "MergeEvents", events=flows)


def stimulation_filter(box: Box) -> None:
    rules = [
        [box.choice(n, _ACTIONS), box.stimulation(n + 1), box.stimulation(n + 2)]
        for n in range(3, len(box.values) - 2, 3)
    ]
    params = {"default": box.choice(0, _ACTIONS), "since": box.value(1), "until": box.value(2)}
    box.output(box.chain(box.require(0), "OVStimulationFilter", params | {"rules": rules}))


def stimulation_converter(box: Box) -> None:
    if len(box.values) != 4:
        raise Unsupported("It has several ranges. Use an OVStimulationConverter for each.")
    params = dict(zip(("first", "last", "new"), box.stimulations(slice(1, 4)), strict=True))
    box.output(
        box.chain(box.require(0), "OVStimulationConverter", params | {"keep_others": box.flag(0)})
    )


def stimulation_voter(box: Box) -> None:
    params = {"least": box.value(0, int), "window": box.value(1)}
    params["clears"] = box.choice(2, {"after output": True, "when expires": False})
    params["dated_by_winner"] = "winning" in box.text(3).lower()
    if not box.flag(5):
        params["reject"] = box.stimulation(4)
    box.note(
        "it votes at each stimulation, where OpenViBE votes once for all that come together. Of "
        "those that tie, the latest wins, where OpenViBE draws one."
    )
    box.output(box.chain(box.require(0), "OVStimulationVoter", params))


def stimulation_validator(box: Box) -> None:
    params = {"label": box.stimulation(0), "every": box.value(1, int)}
    box.output(box.chain(box.require(0), "OVStimulationValidator", params))


def confusion_matrix(box: Box) -> None:
    if box.flag(1):
        box.note("the matrix has no row and no column of sums.")
    params = {"classes": box.stimulations(slice(2, None)), "shares": box.flag(0)}
    box.add_last(Epochs, "OVConfusion", params, targets=box.require(0), results=box.require(1))


def accuracy(box: Box) -> None:
    for flow in linked(box.inputs[1:]):
        box.add("OVAccuracy", targets=box.require(0), results=flow)
