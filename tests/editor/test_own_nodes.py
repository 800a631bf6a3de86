from pathlib import Path

import pytest
from PyQt5.QtWidgets import QInputDialog

from building import graph
from flowbci import Graph


@pytest.fixture
def opened(monkeypatch):
    """The user calls the new node "my gain". These are the files that the text editor gets."""
    files = []
    monkeypatch.setattr(QInputDialog, "getText", lambda *_: ("my gain", True))
    monkeypatch.setattr(
        "flowbci_editor._app.own_nodes.open_as_text", lambda file: files.append(file) or True
    )
    return files


def test_a_new_node_is_written_placed_opened_and_follows_its_file(editor, opened, answers, qtbot):
    def save(old, new, expected):
        """As many editors do: by putting a new file in the place of the old."""
        Path("draft").write_text(text.replace(old, new))
        Path("draft").replace(file)
        qtbot.waitUntil(expected, timeout=30_000)

    def listed():
        return "\n".join(map(str, window.problems.problems))

    Graph.from_dict(graph()).save("g.json")
    user = editor("g.json")
    window = user.window
    window.action["New node"].trigger()
    (file,) = opened
    assert file == Path("my_gain.py").absolute() and Path("test_my_gain.py").is_file()
    user.shortcut("Ctrl+L")
    user.drag(user.port("source.signal"), user.port("my_gain.signal"))
    assert user.graph.nodes["my_gain"].type == "MyGain" and not listed()

    text = file.read_text()
    save("signal):", "signal)", lambda: "my_gain.py, line 16: SyntaxError" in listed())
    user.set("my_gain", "gain", "2")
    assert "line 16" in listed()
    describe = "    def describe(self):\n        return 1 / 0\n\n    def process"
    save("    def process", describe, lambda: "line 17: return 1 / 0" in listed())
    offset = "    offset: float = flowbci.Param(0.0, help='Added.')\n    gain:"
    save("    gain:", offset, lambda: "offset" in window.inspector.form.fields)
    assert not listed()

    window.action["New node"].trigger()
    assert "exists already" in answers.asked[-1] and offset in file.read_text()
    window.action["Edit this node's code"].trigger()
    assert opened == [file, file]


def test_a_graph_runs_no_file_but_those_that_this_user_loaded_for_it(editor, opened):
    user = editor(graph())
    user.window.action["New node"].trigger()
    user.shortcut("Ctrl+G")
    user.window.document.save(mine := opened[0].with_name("mine.json"))
    with opened[0].open("a") as file:
        file.write("open('ran', 'w').close()\n")
    user.tabs.close()
    Graph.load(mine).save(theirs := mine.with_name("theirs.json"))
    assert "no node type 'MyGain'" in str(editor(theirs).window.problems.problems[0])
    assert not Path("ran").exists()
    assert "group/my_gain" in editor(mine).window.document.survey.types
