"""The rules for the boxes that process signals and matrices."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from flowbci import Epochs, Events, Features, InputError, Signal, channel_key
from flowbci_nodes.openvibe._equation import compile_equation
from flowbci_nodes.openvibe._importing.box import Box, Idle, Unsupported, as_number
from flowbci_nodes.openvibe._importing.draft import Flow
from flowbci_nodes.openvibe._importing.scenario import OVERRIDE
from flowbci_nodes.openvibe._trained_files import as_matrix

_BANDS = ("band pass", "band stop", "high pass", "low pass")
_MATCHING = ("smart", "name", "index")
# No EEG is sampled so slowly that a lower edge than this would be half its rate.
_BELOW_ANY_NYQUIST = 50
# The equations that mean the same to SignalFormula.
_PLAIN = re.compile(r"(?:x|\d+\.?\d*|[-+*/() ]|(?:abs|sqrt|exp|log|log10|sin|cos)\()*+")


def _either(box: Box, name: str, params: dict[str, Any]) -> None:
    flow = box.data(box.need(0))
    box.give(box.then(flow, ("OV" if flow.stream is Signal else "OVChunk") + name, params))


def per_chunk(
    node_type: str, params: Callable[[Box], dict[str, Any]] = lambda box: {}
) -> Callable[[Box], None]:
    def rule(box: Box) -> None:
        box.give(box.then(box.chunks(box.need(0)), node_type, params(box))._replace(is_flat=False))

    return rule


def identity(box: Box) -> None:
    box.give(*box.inputs)
    box.note("it became plain links.")


def temporal_filter(box: Box) -> None:
    flow, params = box.data(box.need(0)), dict[str, Any]()
    first = int(box.text(0).lower() not in _BANDS)
    if first and box.version < 2:
        method = box.choice(0, ("butterworth", "chebychev", "yule-walker"))
        if method == "yule-walker":
            raise Unsupported("There is no Yule-Walker filter. Use a Butterworth node.")
        params = {"version": 1} | ({"ripple": box.number(5)} if method == "chebychev" else {})
        box.note("the filters of OpenViBE 1 are taken to equal SciPy's, which is not confirmed.")
    elif first and box.text(0).lower() != "butterworth":
        box.note("it is a Butterworth filter, as every filter is from OpenViBE 2 on.")
    kind, order = box.choice(first, _BANDS), box.kept(first + 1, int)
    starts_steady = "version" in params or kind in ("band pass", "high pass")
    for number in range(1 if first else len(box.written.outputs)):
        places = {"low": first + 2 + 2 * number, "high": first + 3 + 2 * number}
        places.pop({"high pass": "high", "low pass": "low"}.get(kind, ""), None)
        edges = {key: box.kept(place) for key, place in places.items()}
        is_low = max(box.number(place, fix=False) for place in places.values()) < _BELOW_ANY_NYQUIST
        if flow.stream is Signal and starts_steady and is_low and "ripple" not in params:
            mode = {"mode": "stop"} if kind == "band stop" else {}
            box.outputs[number] = box.then(flow, "Butterworth", edges | {"order": order} | mode)
        else:
            name = "OVTemporalFilter" if flow.stream is Signal else "OVChunkTemporalFilter"
            box.outputs[number] = box.then(
                flow, name, {"kind": kind, **edges, "order": order} | params
            )


def simple_dsp(box: Box) -> None:
    _equation(box, box.text(0))


def crop(box: Box) -> None:
    mode = box.choice(0, ("min", "max", "min/max"))
    low, high = repr(box.number(1)), repr(box.number(2))
    if (flow := box.need(0)).stream is Signal:
        formula = {"min": f"max(x, {low})", "max": f"min(x, {high})"}.get(
            mode, f"clip(x, {low}, {high})"
        )
        box.give(
            flow._replace(outlet=box.add("SignalFormula", {"formula": formula}, x=flow) + ".out")
        )
    else:
        _equation(
            box,
            f"x < {low} ? {low} : " * ("min" in mode)
            + f"x > {high} ? {high} : " * ("max" in mode)
            + "x",
        )


def _equation(box: Box, equation: str) -> None:
    flows = list(map(box.need, range(len(box.inputs) or 1)))
    compile_equation(equation, len(flows))
    if equation.lower() in ("x", "a"):
        box.give(flows[0])
        box.note("it changes nothing, and became a plain link.")
        return
    params: dict[str, Any] = {"equation": equation}
    if "rand" in equation.lower():
        params["seed"] = [own is box.written for own in box.around.scenario.boxes].index(True)
        box.note("rand(n) gives numbers from 0 to n, and the same ones in every run.")
    if any(flow.stream is not Signal for flow in flows):
        flows = box.all_chunks()
        name = box.add("OVChunkEquation", params, epochs=flows)
    elif (
        len(flows) == 1
        and len(equation) < 200
        and _PLAIN.fullmatch(equation)
        and not re.search(r"\b0\d", equation)
    ):
        name = box.add("SignalFormula", {"formula": equation}, x=flows[0])
    else:
        name = box.add("OVEquation", params, signals=box.in_order(flows))
    box.give(flows[0]._replace(outlet=f"{name}.out", origin=""))


def channel_selector(box: Box) -> None:
    items, action = box.items(0), box.choice(1, ("select", "reject", "select eeg"))
    matching = box.choice(2, _MATCHING) if len(box.values) > 2 else "smart"
    are_names = all(re.fullmatch(r"[A-Za-z]\w*", item) for item in items) and matching != "index"
    is_plain = items and are_names and len(set(map(channel_key, items))) == len(items)
    if (flow := box.need(0)).stream is Signal and is_plain and action != "select eeg":
        box.give(
            box.then(flow, "SelectChannels", {"channels": items, "exclude": action == "reject"})
        )
        return
    if action == "select eeg":
        box.note("it keeps the channels that have a name of the 10-05 system.")
    _either(box, "ChannelSelector", {"channels": items, "action": action, "matching": matching})


def reference_channel(box: Box) -> None:
    matching = box.choice(1, _MATCHING) if len(box.values) > 1 else "smart"
    _either(box, "Reference", {"channel": box.text(0), "matching": matching})


def common_average(box: Box) -> None:
    flow = box.data(box.need(0))
    box.give(box.then(flow, "Rereference" if flow.stream is Signal else "OVChunkCommonAverage"))


def channel_rename(box: Box) -> None:
    _either(box, "ChannelRename", {"names": box.items(0)})


def spatial_filter(box: Box) -> None:
    # A trainer may write the file again, so the node reads it at every run.
    if box.text(3, ""):
        params = {"file": box.file(3)[1]}
    elif override := box.written.attributes.get(OVERRIDE):
        params = {"file": box.relative(box.find(box.expand(override)))}
    else:
        params = {"weights": as_matrix(box.text(0), box.number(1), box.number(2)).tolist()}
    _either(box, "SpatialFilter", params)


def decimation(box: Box) -> None:
    _either(box, "Decimation", {"factor": (factor := box.whole(0))})
    if (flow := box.outputs[0]).chunk:
        box.give(flow._replace(chunk=max(1, flow.chunk // max(1, factor))))


def _cut(box: Box, node_type: str, params: dict[str, Any], **inputs: Any) -> None:
    flow = box.data(box.need(0))
    inputs["signal" if flow.stream is Signal else "epochs"] = flow
    box.give(Flow(box.add(node_type, params, **inputs) + ".out", Epochs))


def time_epoching(box: Box) -> None:
    for number in reversed(range(len(box.written.outputs) or 1)):  # old boxes have several
        _cut(
            box,
            "OVTimeEpoching",
            {"duration": box.kept(2 * number), "interval": box.kept(2 * number + 1)},
        )
        box.outputs[number] = box.outputs[0]


def stimulation_epoching(box: Box) -> None:
    params = {
        "on": box.stimulations(slice(2, None)),
        "duration": box.kept(0),
        "offset": box.kept(1),
    }
    _cut(box, "OVStimulationEpoching", params, events=box.need(1))


def merger(box: Box) -> None:
    flows = list(map(box.need, range(len(box.inputs) or 1)))
    if all(flow.stream is Signal for flow in flows):
        name = box.add("MergeSignals", signals=box.in_order(flows))
        box.note("if names of channels repeat, each gets the number of its input in front.")
        box.give(flows[0]._replace(outlet=f"{name}.out"))
    else:
        box.give(Flow(box.add("OVChunkMerger", epochs=box.all_chunks()) + ".out", Epochs))


def aggregator(box: Box) -> None:
    if len(box.inputs) == 1:
        box.give(box.features(box.need(0)))
    else:
        name = box.add("OVAggregator", epochs=box.all_chunks())
        box.give(Flow(f"{name}.out", Features, is_flat=True))


def multiplexer(box: Box) -> None:
    if not (flows := box.all_chunks(n for n, flow in enumerate(box.inputs) if flow)):
        raise Idle
    box.give(flows[0]._replace(outlet=box.add("OVMultiplexer", epochs=flows) + ".out"))


def concatenation(box: Box) -> None:
    signals, marks = range(0, len(box.inputs), 2), range(1, len(box.inputs), 2)
    params = {"timeout": box.kept(0), "endings": box.stimulations(slice(1, None))}
    events = box.in_order(list(map(box.need, marks)), "marks")
    name = box.add("OVConcatenation", params, epochs=box.all_chunks(signals), events=events)
    box.note("each part is cut after its last whole chunk, and its ending is not passed on.")
    outputs = {"out": Epochs, "stimulations": Events, "finished": Events}
    box.give(*(Flow(f"{name}.{port}", stream) for port, stream in outputs.items()))


def switch(box: Box) -> None:
    if (flow := box.need(1)).stream is Events:
        raise Unsupported("Only matrices can be switched. Pick the events with FilterEvents.")
    first = int(len(box.values) > len(box.written.outputs))
    flow, labels = box.chunks(flow), box.stimulations(slice(first, None))
    for number, label in enumerate(labels):
        params = {"opens_on": [label], "closes_on": [own for own in labels if own != label]}
        is_open = bool(first and box.flag(0) and not number)
        name = box.add(
            "OVSwitch", params | {"starts_open": is_open}, events=box.events(0), epochs=flow
        )
        box.outputs[number] = flow._replace(outlet=f"{name}.out")


def spectral_analysis(box: Box) -> None:
    is_new = len(box.values) > 1
    words = ("amplitude", "phase", "real", "imaginary")
    version = 2 if is_new else min(box.version, 1)
    name = box.add("OVSpectralAnalysis", {"version": version}, epochs=box.chunks(box.need(0)))
    for number, word in enumerate(words):
        if box.flag(number) if is_new else word in box.text(0).lower():
            box.outputs[number] = Flow(f"{name}.{word}", Epochs)
    if 1 in box.outputs:
        box.note("the phase runs from -π to π. It was not compared with OpenViBE's.")


def inverse_fft(box: Box) -> None:
    box.give(Flow(box.add("OVInverseFFT", epochs=box.all_chunks()) + ".out", Epochs))


def bands(box: Box) -> dict[str, Any]:
    edges = [list(map(as_number, item.split(":"))) for item in box.items(0)]
    if not edges:
        raise InputError("it names no band.")
    return {"bands": [[own[0], own[-1]] for own in edges]}


def window(box: Box) -> dict[str, Any]:
    names = ("none", "hamming", "hann", "blackman", "triangular", "square root")
    return {"window": box.choice(0, {name: name for name in names} | {"hanning": "hann"})}


def epoch_average(box: Box) -> None:
    modes = {
        "moving epoch average": "moving",
        "moving epoch average (immediate)": "immediate",
        "epoch block average": "block",
        "cumulative average": "cumulative",
    }
    params = {"mode": box.choice(0, modes), "count": box.kept(1, int)}
    box.give(box.then(box.chunks(box.need(0)), "OVEpochAverage", params))


def trial_average(box: Box) -> None:
    params = {"trial": box.stimulation(0), "compute": box.stimulation(1)}
    name = box.add("OVTrialAverage", params, epochs=box.chunks(box.need(0)), events=box.need(1))
    box.give(Flow(f"{name}.out", Epochs))


def covariance(box: Box) -> dict[str, Any]:
    known = {
        "pearson": "correlation",
        "ledoit": "ledoit-wolf",
        "oracle": "oas",
        "normalized": "scm",
    }
    known |= {"covariance": "covariance", "identity": "identity"}
    if (word := box.text(0).lower().partition(" ")[0]) not in known:
        raise Unsupported(f"There is no estimator '{box.text(0)}'. Use the Covariance node.")
    return {"estimator": known[word], "centre": box.flag(1)}


def covariance_features(box: Box) -> None:
    params = {"tangent": box.flag(0)} | ({"reference": box.file(1)[1]} if box.text(1, "") else {})
    flow = box.then(box.chunks(box.need(0)), "OVCovarianceFeatures", params)
    box.give(Flow(flow.outlet, Features, is_flat=True))


def threshold_crossing(box: Box) -> None:
    flow = box.data(box.need(0))
    params = {"threshold": box.kept(0), "channel": str(box.whole(3, "1"))}
    params |= {"rising": box.stimulation(1), "falling": box.stimulation(2)}
    name = "ThresholdCrossing" if flow.stream is Signal else "OVChunkThreshold"
    box.give(Flow(box.then(flow, name, params).outlet, Events))


def artefact_detector(box: Box) -> None:
    action = box.choice(1, ("zero", "cutoff", "stop", "stimulations only"))
    params = {"threshold": box.kept(0), "action": action, "label": box.stimulation(2)}
    flow = box.then(box.chunks(box.need(0)), "OVArtefactDetector", params)
    box.give(flow, Flow(flow.outlet.removesuffix("out") + "events", Events))


def power_log(box: Box) -> None:
    """The metabox Signal Power Log, for when its file is not at hand."""
    flow = box.then(box.chunks(box.need(0)), "OVChunkEquation", {"equation": "x*x"})
    box.give(
        box.then(box.then(flow, "OVSignalAverage"), "OVChunkEquation", {"equation": "log(1+x)"})
    )
