import numpy as np

import flowbci


def test_a_file_gets_its_class_in_the_look_step(editor, qtbot, tmp_path):
    noise = np.random.default_rng(0).normal(0, 10, (2, 1000))
    for name in ("R01.edf", "R04.edf"):
        flowbci.convert(flowbci.Recording(noise, 100, ["O1", "O2"]), tmp_path / name)
    user = editor("monitor")
    document = user.window.document
    document.configure(input=str(tmp_path / "R01.edf"))
    markers = user.step("Look").markers
    user.type(markers.whole_files, "*R01*=open, *R02*=closed")
    qtbot.waitUntil(lambda: "1 open" in markers.summary.text())
    labels = {"*R01*": "open", "*R02*": "closed"}
    assert document.options()["label"] == labels
    document.configure(input=str(tmp_path / "R04.edf"))
    assert "label" not in document.options()
    assert document.options(training=True)["label"] == labels
