"""One decoder on two amplifiers of different rates: python two_devices.py FOLDER

Both are simulated here, each over one hemisphere. For real ones, pass
input={"cap": "lsl:Cap", "patch": "lsl:Patch"} to `record` and to the first `run`.
"""

import sys
from pathlib import Path

import flowbci

GRAPH = {
    "flowbci": 1,
    "nodes": {
        "paradigm": {"type": "GrazParadigm", "params": {"trials": 8}},
        "cap": {"type": "Simulator", "params": {"rate": 250, "electrodes": ["FC3", "C3", "CP3"]}},
        "patch": {
            "type": "Simulator",
            "params": {"rate": 512, "electrodes": ["FC4", "C4", "CP4"], "seed": 1},
        },
        "resample": {"type": "Resample"},
        "merge": {"type": "MergeSignals"},
        "band": {"type": "Butterworth", "params": {"low": 8, "high": 30}},
        "windows": {"type": "Epocher", "params": {"length": 1.5, "step": 0.125}},
        "power": {"type": "BandPower"},
        "lda": {"type": "LDA", "params": {"offset": 0.5}},
        "command": {"type": "Command"},
    },
    "links": [
        ["paradigm.cues", "cap.cues"],
        ["paradigm.cues", "patch.cues"],
        ["patch.signal", "resample.signal"],
        ["cap.signal", "resample.like"],
        ["cap.signal", "merge.signals"],
        ["resample.out", "merge.signals"],
        ["merge.out", "band.signal"],
        ["band.out", "windows.signal"],
        ["windows.out", "power.epochs"],
        ["power.out", "lda.features"],
        ["cap.events", "lda.labels"],
        ["lda.out", "command.scores"],
        ["cap.events", "command.labels"],
    ],
}


def main(folder):
    calibration, sitting = Path(folder, "calibration.xdf"), Path(folder, "sitting.xdf")
    flowbci.record(GRAPH, calibration, fast=True)  # both signals go into the one file
    model = flowbci.train(GRAPH, calibration)
    first = flowbci.run(model=model, fast=True, record=sitting)
    replay = flowbci.run(model=model, fast=True, input=sitting)
    print(first.report())
    print("The replay gave the same commands:", replay.commands == first.commands)
    return first, replay


if __name__ == "__main__":
    main(sys.argv[1])
