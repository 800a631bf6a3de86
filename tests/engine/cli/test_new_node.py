import subprocess
import sys
from pathlib import Path

import pytest


def test_a_new_node_passes_its_test_and_loads(cli):
    assert cli("new-node", "alpha-ratio", "--output", "mine").code == 0
    tested = subprocess.run(
        [sys.executable, "-m", "pytest", "mine"], capture_output=True, text=True
    )
    assert "2 passed" in tested.stdout
    assert "gain" in cli("nodes", "AlphaRatio", "--nodes", "mine").out
    Path("mine/alpha_ratio.py").write_text("# my work")
    assert cli("new-node", "AlphaRatio", "--output", "mine").code == 2
    assert Path("mine/alpha_ratio.py").read_text() == "# my work"


@pytest.mark.parametrize("name", ["3d", "../up", "Butterworth", "None", "--"])
def test_a_name_that_will_not_do_is_refused(cli, name):
    assert cli("new-node", "--", name).code == 2
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", ["Random", "Lambda", "TestTone"])
def test_a_file_is_not_named_so_that_it_hides_or_is_hidden(cli, name):
    cli("new-node", name)
    assert len(list(Path().glob("node_*.py"))) == 1
