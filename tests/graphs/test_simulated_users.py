"""The bundled decoders other than graz-mi, from cues to commands, on the simulated user."""

import json

import pytest

import flowbci
from building import SHORTER

# The runs are longer than the calibrations, so that their figures mean something.
TRIALS = {
    "direction-erp": 50,
    "erp": 40,
    "p300-async": 2,
    "p300-vote": 8,
    "mi-best": 12,
    "p300-best": 2,
    "ssvep": 8,
    "emg-gestures": 4,
    "cvep": 20,
    "cvep-instant": 30,
}
# With no signal there is nothing to learn, so these calibrations can be shorter still.
ON_NOISE = {"direction-erp": {"trials": 20, "source.rate": 128}, "p300-async": {"trials": 1}}
# The most that a decoder which knows nothing should score, over this many trials.
CHANCE = {
    "direction-erp": 0.5,
    "erp": 0.62,
    "p300-async": 0.3,
    "p300-vote": 0.6,
    "vane-knn": 0.42,
    "mi-best": 0.5,
    "p300-best": 0.3,
    "p300-speller": 0.2,
    "ssvep": 0.4,
    "emg-gestures": 0.35,
    "cvep": 0.25,
    "cvep-instant": 0.25,
    "cvep-speller": 0.2,
}


def run_options(trained, graph, **settings):
    model = trained(graph, **settings) if flowbci.Survey(graph).needs_model else None
    length = {"trials": TRIALS[graph]} if graph in TRIALS else {}
    return {"model": model, "set": SHORTER[graph] | settings | length, "fast": True}


@pytest.mark.parametrize("graph", CHANCE)
def test_a_fresh_recording_is_decoded_and_its_replay_is_the_same(graph, trained):
    options, chunks = run_options(trained, graph), []
    live = flowbci.run(graph, watch={"source.signal": chunks.append}, **options)
    assert live.figures.accuracy >= 0.9

    signal = flowbci.Signal.concatenate(chunks)
    channels = flowbci.Graph.load(graph).nodes["source"].params.get("electrodes")
    channels = options["model"].channels if options["model"] else channels
    recording = flowbci.Recording(signal.data, signal.rate, channels, live.events)
    kept = {k: v for k, v in options["set"].items() if not k.startswith("source.")}
    assert flowbci.run(graph, input=recording, **options | {"set": kept}).commands == live.commands
    # With the paradigm in the loop too, the chunk size changes neither cues nor commands.
    again = flowbci.run(graph, chunk=7, duration=40, **options)
    assert again.commands == live.commands.between(-1, 40)
    assert again.events == live.events.between(-1, 40)


@pytest.mark.parametrize("graph", CHANCE)
def test_with_no_signal_it_is_at_chance(graph, trained):
    options = run_options(trained, graph, snr=0, **ON_NOISE.get(graph, {}))
    assert flowbci.run(graph, **options).figures.accuracy < CHANCE[graph]


def test_the_demo_of_a_continuous_decoder_judges_every_epoch(cli):
    code, out, _ = cli(
        "demo", "vane-knn", "--fast", "--json", "--set", "block=20", "--set", "epoch=2"
    )
    assert code == 0
    assert json.loads(out.splitlines()[-1])["attempts"] == 29  # the first is in the warm-up
