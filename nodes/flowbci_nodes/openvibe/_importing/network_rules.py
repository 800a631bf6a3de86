"""The rules for the boxes that talk to other programs."""

from __future__ import annotations

from typing import Any

from flowbci import Events
from flowbci_nodes.openvibe._importing.box import Box, MissingInput, Unsupported
from flowbci_nodes.openvibe._importing.builder import MARKERS, Flow


def tcp_writer(box: Box) -> None:
    flow, params = box.require(0), {"port": box.value(0, int)}
    box.note("only this computer can connect to it. Set its 'host' to 0.0.0.0 to let others.")
    if flow.stream is Events:
        kind = box.choice(1, ("raw", "hex", "string"))
        box.add("TCPWriter", params | {"format": kind, "codes": {}}, events=flow)
    elif flow.is_flat:
        box.add("TCPWriter", params, features=box.features(flow))
    else:
        box.add("TCPWriter", params, epochs=box.chunks(flow))


def lsl_export(box: Box) -> None:
    if not (box.input(0) or box.input(1)):
        raise MissingInput
    signal = box.chunks(box.require(0)) if box.input(0) else None
    params = {"name": box.text(0), "markers": box.text(1)}
    box.add("OVLSLExport", params, epochs=signal, events=box.events(1))


def gipsa_export(box: Box) -> None:
    params = {"name": box.text(0), "type": box.text(1), "markers": ""}
    box.add("OVLSLExport", params, epochs=box.chunks(box.require(0)), events=box.events(1))


def lsl_communication(box: Box) -> None:
    used = {
        origin.port for origin in box.context.scenario.links.values() if origin.box == box.index
    }
    if not used <= set(box.of_kind("outputs", "stimulations")):
        raise Unsupported(
            "It can receive stimulations, but no matrices. Numbers must come through the graph's "
            "driver, to be recorded: give their stream to the LSL driver."
        )
    if not (used or any(box.inputs)):
        raise MissingInput
    for number in sorted(used):
        params: dict[str, Any] = {"name": box.text(len(box.inputs) + number)}
        box.outputs[number] = box.chain(Flow(MARKERS, Events), "OVLSLMarkers", params)
    for number, flow in enumerate(box.inputs):
        if flow and flow.stream is Events:
            box.add("OVLSLExport", {"markers": box.text(number)}, events=flow)
        elif flow:
            is_signal = number in box.of_kind("inputs", "signal")
            params = {"name": box.text(number), "markers": None, "regular": is_signal}
            box.add("OVLSLExport", params, epochs=box.chunks(flow))
    box.note("its timestamps are on LSL's clock, where OpenViBE counts from the start of the run.")


def osc_controller(box: Box) -> None:
    flow, host = box.require(0), box.text(0)
    params = {"host": host, "port": box.value(1, int), "address": box.text(2)}
    if host not in ("127.0.0.1", "localhost"):
        box.note(f"a run sends to {host}, which may be another computer.")
    if flow.stream is Events:
        box.add("OVOSCController", params, events=flow)
    else:
        box.add("OVOSCController", params, epochs=box.chunks(flow))


def vrpn_buttons(box: Box) -> None:
    pairs = zip(box.values[1::2], box.values[2::2], strict=False)
    buttons = "; ".join(f"button {n}: {on}, {off}" for n, (on, off) in enumerate(pairs))
    raise Unsupported(
        "There is no VRPN. The nearest is a UDPOutput: merge this box's inputs with MergeEvents, "
        "and link that to its 'events'. The game then reads UDP port 5005, where each stimulation "
        'comes as a message such as {"time": 1.5, "label": "769", "duration": 0.0}. These press '
        f"and release the buttons of '{box.text(0, '')}': {buttons}."
    )


def vrpn_analog(box: Box) -> None:
    raise Unsupported(
        "There is no VRPN. The nearest is a TCPWriter: join this box's inputs with OVAggregator, "
        f"and link that to its 'features'. In place of opening '{box.text(0, '')}', the game "
        "connects to its port, skips a header of 32 bytes, and reads the same values as 64-bit "
        "floats. For a game that has LSL, use an OVLSLExport."
    )
