import json
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from PyQt5.QtTest import QTest

import flowbci
from building import graph
from flowbci import Catalogue, Graph, GraphNote, InputError
from flowbci_editor._canvas.scene import Scene
from flowbci_editor._document import edits
from flowbci_editor._document.document import Document
from flowbci_editor._document.ends import End
from flowbci_editor._document.level import Level


def saved(content, name="g.json"):
    Graph.from_dict(content).save(name)
    return name


def random_edit(draw, document, draft):
    def one_of(items):
        return draw(st.sampled_from(list(items)))

    place = draw(st.tuples(st.integers(-500, 500), st.integers(-500, 500)))
    value = draw(st.sampled_from([1, 1.0, "x", [1], None, "${low}", edits.UNSET]))
    node = one_of(draft.nodes or [edits.add_node(draft, "Notch", place)])
    part = edits.Selection([node], draft.links[:1], range(len(draft.notes))[:1])
    other = one_of(draft.nodes)
    one_of(
        [
            lambda: edits.add_node(draft, one_of(document.types), place),
            lambda: edits.connect(draft, End(node, "out"), End(other, "signal"), document.types),
            lambda: edits.remove(draft, part),
            lambda: edits.move(draft, {node: place}, dict.fromkeys(part.notes, place)),
            lambda: edits.rename(draft, node, one_of([other, "new", "é <b>", ""])),
            lambda: edits.set_param(draft, node, one_of(["low", "seed", "odd"]), value),
            lambda: edits.set_variable(
                draft, one_of(draft.variables or "v"), value if draft.variables else 1
            ),
            lambda: draft.notes.append(GraphNote("note", place)),
            lambda: draft.notes and edits.set_note(draft, 0, one_of(["", "text"])),
            lambda: edits.insert(
                draft, edits.extract(draft, edits.Selection([node, other], (), part.notes)), place
            ),
        ]
    )()


@settings(max_examples=30, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data())
def test_any_sequence_of_edits_undoes_to_the_same_file(data):
    def on_disk():
        document.graph.save("now.json")
        assert list(scene.nodes) == list(document.graph.nodes)
        assert set(scene.links) == set(document.graph.links)
        return Path("now.json").read_bytes()

    document = Document(Catalogue())
    scene = Scene(Level(document))
    document.reset(Graph.load("neurofeedback"))
    states = {0: on_disk()}
    for _ in range(data.draw(st.integers(1, 12))):
        try:
            with document.edit("Edit") as draft:
                random_edit(data.draw, document, draft)
        except InputError:
            assert on_disk() == states[document.history.index()]
        states[document.history.index()] = on_disk()
    for index in [*reversed(states), *states]:
        document.history.setIndex(index)
        assert on_disk() == states[index]
    assert states[0] == flowbci.bundled_graphs()["neurofeedback"].read_bytes()


def test_an_unknown_node_is_a_placeholder_and_is_saved_whole(editor):
    content = graph(
        "source.signal odd.a",
        "odd.b band.signal",
        odd=("Plugin", {"deep": {"x": [1]}}),
        band="Notch",
    )
    user = editor(saved(content))
    assert user.window.scene.nodes["odd"].caption.kind == "Plugin (unknown)"
    assert len(user.window.scene.links) == 2
    user.click(user.node("odd"))
    user.set("band", "frequency", "60")
    user.shortcut("Ctrl+S")
    after = json.loads(Path("g.json").read_text())
    assert (after["nodes"]["odd"], after["links"]) == (content["nodes"]["odd"], content["links"])


def test_saving_takes_what_is_still_being_typed(editor, qtbot):
    user = editor(saved(graph()))
    user.click(user.node("source"))
    field = user.window.inspector.form.fields["snr"].editor
    user.window.activateWindow()
    qtbot.waitUntil(user.window.isActiveWindow)
    field.setFocus()
    QTest.keyClicks(field, "3")
    QTest.keySequence(field, "Ctrl+S")
    assert Graph.load("g.json").nodes["source"].params == {"snr": 3}


@pytest.mark.parametrize(
    ("answer", "closes", "snr"),
    [("Cancel", False, None), ("Discard", True, None), ("Save", True, 2)],
)
def test_closing_asks_about_unsaved_changes(answer, closes, snr, editor, answers):
    user = editor(saved(graph()))
    user.set("source", "snr", "2")
    answers.append(answer)
    assert user.window.close() == closes
    assert Graph.load("g.json").nodes["source"].params.get("snr") == snr


def test_a_broken_file_or_a_failed_save_loses_nothing(editor, answers):
    Path("gone").mkdir()
    user = editor(saved(graph(), "gone/g.json"))
    user.set("source", "snr", "2")
    Path("broken.json").write_text("{")
    user.window.files.open("broken.json")
    Path("gone/g.json").unlink()
    Path("gone").rmdir()
    assert not user.window.files.save()
    assert "not valid JSON" in answers.asked[0]
    assert "no folder" in answers.asked[1]
    assert user.tabs.isWindowModified()


def test_a_graph_that_is_open_elsewhere_is_saved_beside_it(editor, answers, held_open):
    user = editor(saved(graph()))
    user.set("source", "snr", "2")
    recovery = user.window.files.recovery
    recovery.write()
    (copy,) = Path("rec").glob("*.json")
    with held_open("g.json"), held_open(copy):
        assert not user.window.files.save()
        recovery.write()
    assert "g.pending.json" in answers.asked[0]
    assert Graph.load("g.pending.json").nodes["source"].params["snr"] == 2
    assert user.tabs.isWindowModified()
    assert recovery.orphans() == []


def test_recent_files_are_newest_first(editor):
    files = editor().window.files
    for name in ("a.json", "b.json", "a.json", "graz-mi"):
        files.open(saved(graph(), name) if "." in name else name)
    assert [Path(name).name for name in files.recent()] == ["a.json", "b.json"]


def test_a_graph_saved_in_another_folder_still_finds_its_files(editor):
    Path("data").mkdir()
    user = editor(saved(graph(source=("RecordingFile", {"path": "a.edf"})), "data/g.json"))
    user.window.document.save(Path("g.json"))
    assert Graph.load("g.json").nodes["source"].params == {"path": "data/a.edf"}
    assert not user.tabs.isWindowModified()
