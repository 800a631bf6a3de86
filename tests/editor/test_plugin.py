import os
import subprocess
import sys
from pathlib import Path

import pytest

PLUGIN = Path(__file__).resolve().parents[2] / "examples" / "plugin"
USE = """
import flowbci
from building import small_decoder
from flowbci import Catalogue
from flowbci_editor._app.start import open_window
from flowbci_editor._application import start_application
from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest

content = small_decoder(("NearestMean", {}))
content["nodes"] |= {"leader": {"type": "Leader"}, "cues": {"type": "GrazParadigm"}}
content["links"] += [["classify.out", "leader.scores"], ["cues.cues", "source.cues"]]
model = flowbci.train(content, "sim", set={"cues.trials": 6})
start_application()
window = open_window(flowbci.Graph.from_dict(content), Catalogue(), {}, model)
category = window.node_palette.tree.findItems("Example", Qt.MatchFlag.MatchExactly)[0]
print(*(category.child(n).text(0) for n in range(category.childCount())))
window.controller.fast = True
window.runs.run()
while window.controller.state != "idle":
    QTest.qWait(20)
tile = window.plots.tiles[0]
tile.refresh(force=True)
print(type(tile.plot).__name__, tile.plot.name.text() in ("left", "right", "rest"))
"""


@pytest.mark.skipif(sys.flags.isolated, reason="an embedded Python has no pip and no PYTHONPATH")
def test_the_example_plugin_installs_trains_and_shows_its_window(tmp_path):
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--quiet"]
    install = [sys.executable, "-m", "pip", "install", *offline, "--target", "site", PLUGIN]
    subprocess.run(install, check=True)
    paths = os.pathsep.join(
        [str(tmp_path / "site"), str(Path(__file__).parents[1]), os.getenv("PYTHONPATH", "")]
    )
    home = dict.fromkeys(["HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME", "APPDATA"], str(tmp_path))
    environment = os.environ | home | {"PYTHONPATH": paths}
    done = subprocess.run(
        [sys.executable, "-c", USE], env=environment, capture_output=True, text=True
    )
    assert done.stdout.splitlines() == ["NearestMean Leader", "LeaderWindow True"], done.stderr
