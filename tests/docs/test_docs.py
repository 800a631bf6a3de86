"""The docs' snippets and commands run, and their links and generated page are right."""

import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import flowbci

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def save_named_files(page):
    for name, content in re.findall(
        r"as `(\S+)`:\n\n```json\n(.*?)```", page.read_text("utf-8"), re.S
    ):
        Path(name).write_text(content, "utf-8")


def fetch_recordings(page, request):
    if page.name == "tutorial.md":
        for run in ("04", "08", "12"):
            shutil.copy(request.getfixturevalue("real_eeg") / f"eegmmidb/S007/S007R{run}.edf", ".")


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if blocks(page, language)]


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_snippets_run(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    fetch_recordings(page, request)
    Path("snippets.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    assert runpy.run_path("snippets.py")


@pytest.mark.parametrize("page", pages_with("console"))
def test_commands_succeed(page, cli, request):
    fetch_recordings(page, request)
    save_named_files(page)
    for line in re.findall(r"^\$ flowbci (.*)", "".join(blocks(page, "console")), re.MULTILINE):
        words, _, target = line.partition(" > ")
        code, out, err = cli(*shlex.split(words))
        assert code == 0, err
        if target:
            Path(target).write_text(out, "utf-8")


@pytest.mark.parametrize("page", pages_with("json"))
def test_example_graphs_are_valid(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_named_files(page)
    for block in blocks(page, "json"):
        problems = flowbci.validate(json.loads(block))
        assert problems == (), "\n".join(map(str, problems))


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_generated_pages_are_up_to_date():
    for path, text in runpy.run_path(ROOT / "docs" / "make_node_reference.py")["pages"]().items():
        assert path.read_text("utf-8") == text, "run `make docs`"


def test_the_citation_is_of_this_version():
    assert f"version: {flowbci.__version__}" in (ROOT / "CITATION.cff").read_text().splitlines()
