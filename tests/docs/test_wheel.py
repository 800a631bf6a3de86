import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PLACES = {
    "flowbci": "flowbci",
    "nodes/flowbci_nodes": "flowbci_nodes",
    "editor/flowbci_editor": "flowbci_editor",
    "graphs": "flowbci/_bundled",
    "docs": "flowbci_editor/_manual",
}


def test_the_wheel_has_the_packages_the_graphs_and_the_manual_but_not_its_scripts(tmp_path):
    pytest.importorskip("hatchling")
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        shipped = {name for name in wheel.namelist() if ".dist-info/" not in name}
    files = {
        f"{place}/{path.relative_to(ROOT / folder).as_posix()}"
        for folder, place in PLACES.items()
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts and not path.name.startswith(".")
    }
    scripts = {f"{PLACES['docs']}/{path.name}" for path in ROOT.glob("docs/*.py")}
    assert scripts
    assert shipped == files - scripts
