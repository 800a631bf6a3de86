"""What the canvas draws between the nodes, and dropping a node there."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from PyQt5.QtCore import QMimeData, QPoint, Qt
from PyQt5.QtGui import QDragEnterEvent, QDragLeaveEvent, QDragMoveEvent, QDropEvent
from PyQt5.QtWidgets import QApplication

import flowbci
from building import graph
from flowbci import Graph
from flowbci.frontend import GraphNote
from flowbci_editor._canvas.quick_add import MIME_TYPE


def trace(link):
    """Points along the path that is painted, 3 pixels apart."""
    line = np.array([(p.x(), p.y()) for p in link.path.toSubpathPolygons()[0]])
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(line, axis=0).T))]
    places = np.linspace(0, along[-1], int(along[-1] / 3) + 2)
    return np.c_[np.interp(places, along, line[:, 0]), np.interp(places, along, line[:, 1])]


def is_inside(points, box, margin=0):
    low, high = (box.left(), box.top()), (box.right(), box.bottom())
    return ((points > np.add(low, margin)) & (points < np.subtract(high, margin))).all(1).any()


def faults(scene):
    """All that would mislead a reader of the picture."""
    nodes = {name: node.mapRectToScene(node.box) for name, node in scene.nodes.items()}
    wires = {key: trace(link) for key, link in scene.links.items() if not link.tags}
    tags = {id(tag): tag.box for link in scene.links.values() for tag in link.tags}
    notes = {note.number: note.sceneBoundingRect() for note in scene.notes}
    boxes = [*nodes.items(), *tags.items(), *notes.items()]
    found = [
        f"{one} covers {other}"
        for (one, a), (other, b) in itertools.combinations(boxes, 2)
        if a.intersects(b)
    ]
    for key, link in scene.links.items():
        ports = [port.scenePos() for port in link.ports]
        if link.tags:
            near = [t.box.adjusted(-11, -11, 11, 11) for t in link.tags]
            is_joined = len(near) == 2 and all(map(lambda b, p: b.contains(p), near, ports))
        else:
            is_joined = np.allclose(wires[key][[0, -1]], [(p.x(), p.y()) for p in ports], atol=0.1)
        for tag, node, own in zip(link.tags, link.nodes, link.ports, strict=False):
            side = [port for port in node.ports.values() if port.x() == own.x() and port is not own]
            if any(abs(port.scenePos().y() - tag.box.center().y()) < 6 for port in side):
                found.append(f"a tag of {key} is level with another port")
        if not is_joined:
            found.append(f"{key} does not reach its ports")
    for key, points in wires.items():
        beneath = (name for name, box in (nodes | tags).items() if is_inside(points, box, 0.5))
        found += (f"{key} passes under {name}" for name in beneath)
    cells = {key: set(map(tuple, (points // 4).tolist())) for key, points in wires.items()}
    for one, other in itertools.combinations(wires, 2):
        ports = zip(scene.links[one].ports, scene.links[other].ports, strict=True)
        if not any(a is b for a, b in ports) and cells[one] & cells[other]:
            apart = np.abs(wires[one][:, None] - wires[other]).max(axis=2).min(axis=1)
            if "x" * 8 in "".join(np.where(apart < 3, "x", " ")):  # longer than any crossing
                found.append(f"{one} lies on {other}")
    return found


def placed(*links, **nodes):
    """A graph whose nodes are each given as a type, x and y."""
    made = graph(*links, **{name: kind for name, (kind, *_) in nodes.items()})
    made = Graph.from_dict(made)
    for name, node in made.nodes.items():
        node.position = nodes[name][1:] if name in nodes else (0, 0)
    return made


def chain(**more):
    return placed(
        "source.signal band.signal",
        "band.out cut.signal",
        "cut.out power.epochs",
        band=("Notch", 260, 0),
        cut=("Epocher", 520, 0),
        power=("BandPower", 780, 0),
        **more,
    )


@pytest.mark.parametrize("name", flowbci.bundled_graphs())
def test_bundled_graphs_are_tidy_save_byte_for_byte_and_arrange_left_to_right(name, editor):
    user = editor(name)
    document, scene = user.window.document, user.window.scene
    assert (document.path, document.problems, faults(scene)) == (None, [], [])
    assert user.canvas.transform().m11() > 0.6  # legible at 1366 x 768
    document.save(Path("copy.json"))
    assert Path("copy.json").read_bytes() == flowbci.bundled_graphs()[name].read_bytes()

    user.shortcut("Ctrl+L")
    assert faults(scene) == []
    for link in scene.links.values():
        assert link.nodes[0].x() < link.nodes[1].x() or user.window.level.is_labels_or_feedback(
            *(p.outlet for p in link.ports)
        )


def test_a_tag_names_the_other_end_and_shows_its_way_round_the_nodes_when_selected(editor):
    user = editor("p300-speller")
    scene = user.window.scene
    link = scene.links["paradigm.cues", "screen.cues"]
    assert [tag.text for tag in link.tags] == ["screen", "paradigm"]
    assert scene.links["source.events", "reduce.labels"].tags[0].text == "5 nodes"
    assert not link.shows_route
    user.click(user.link("paradigm.cues", "screen.cues"))
    assert link.shows_route
    assert not any(is_inside(trace(link), node.body()) for node in scene.nodes.values())


@pytest.mark.parametrize("seed", range(3))
def test_wires_find_their_way_among_nodes_in_any_order(seed, editor):
    shuffled, random = Graph.load("p300-speller"), np.random.default_rng(seed)
    for node, cell in zip(shuffled.nodes.values(), random.permutation(20).tolist(), strict=False):
        dx, dy = (10 * random.integers(0, 3, 2)).tolist()
        node.position = 270 * (cell % 5) + dx, 180 * (cell // 5) + dy
    assert faults(editor(shuffled).window.scene) == []


def test_nodes_that_overlap_or_are_far_away_still_get_their_wires(editor):
    links = "source.signal a.signal", "a.out b.signal", "b.out c.signal", "d.out d.signal"
    places = {"a": (0, 0), "b": (165, 3.3), "c": (-1e6, 1e6), "d": (80, 40)}
    scene = editor(placed(*links, **{n: ("Notch", *xy) for n, xy in places.items()})).window.scene
    for link in scene.links.values():
        ends = [link.path.pointAtPercent(0), link.path.currentPosition()]
        assert ends == [port.scenePos() for port in link.ports]


def test_an_imported_scenario_flows_to_the_right_with_nothing_covered(editor, real_eeg):
    scenario = real_eeg / "openvibe/scenarios/0.x/p300-speller"
    imported = flowbci.import_scenario(scenario / "p300-speller-3-online.xml").graph
    scene = editor(imported).window.scene
    assert len(scene.nodes) > 50 and faults(scene) == []
    epochs = [link for link in scene.links.values() if link.ports[0].stream == "Epochs"]
    assert len(epochs) > 20 and all(link.nodes[0].x() < link.nodes[1].x() for link in epochs)


def test_wires_follow_a_drag_and_go_round_a_node_that_is_put_in_their_way(editor):
    user = editor(chain(far=("Scope", 780, 300)))
    user.drag(user.port("source.signal"), user.port("far.signal"))
    scene, before = user.window.scene, user.window.scene.links["source.signal", "far.signal"].path
    user.press(user.node("cut"))
    user.move(end := user.node("far") - QPoint(250, -10))
    assert not [fault for fault in faults(scene) if "reach" in fault]
    user.release(end)
    assert faults(scene) == [] and len(user.graph.links) == 4  # a linked node is not inserted
    user.shortcut("Ctrl+Z")
    assert scene.links["source.signal", "far.signal"].path == before
    user.press(start := user.node("far"))
    user.move(start + QPoint(-200, 90))
    user.move(start)
    user.release(start)
    assert scene.links["source.signal", "far.signal"].path == before


def from_palette(user, node_type, point, *kinds):
    (data := QMimeData()).setData(MIME_TYPE, node_type.encode())
    for kind in kinds:
        keys = Qt.KeyboardModifier.NoModifier
        event = kind(point, Qt.DropAction.CopyAction, data, Qt.MouseButton.LeftButton, keys)
        QApplication.sendEvent(user.canvas.viewport(), event)


def lit(user):
    return [key for key, link in user.window.scene.links.items() if link.is_drop_target]


def test_a_node_from_the_palette_is_inserted_into_the_wire_that_it_fits(editor):
    user = editor(chain(below=("Scope", 520, 200)))
    before, wire = user.graph, ("band.out", "cut.signal")
    point, plain = user.link(*wire), user.canvas.grab().toImage()
    from_palette(user, "LDA", point, QDragEnterEvent, QDragMoveEvent)
    assert lit(user) == []
    from_palette(user, "Rereference", point, QDragMoveEvent)
    assert lit(user) == [wire] and user.canvas.grab().toImage() != plain
    QApplication.sendEvent(user.canvas.viewport(), QDragLeaveEvent())
    assert lit(user) == []

    from_palette(user, "Rereference", point, QDragEnterEvent, QDragMoveEvent, QDropEvent)
    new = {("band.out", "rereference.signal"), ("rereference.out", "cut.signal")}
    assert set(user.graph.links) == set(before.links) - {wire} | new
    assert user.window.scene.positions() == {
        "source": (0, 0),
        "band": (260, 0),
        "rereference": (520, 0),
        "cut": (780, 0),
        "power": (1040, 0),
        "below": (520, 200),
    }
    assert (lit(user), faults(user.window.scene)) == ([], [])
    user.shortcut("Ctrl+Z")
    assert user.graph == before
    from_palette(user, "LDA", user.link(*wire), QDragEnterEvent, QDropEvent)
    assert user.graph.links == before.links
    assert "LDA is not linked in" in user.window.statusBar().currentMessage()


def test_a_loose_node_is_inserted_and_the_links_of_an_input_keep_their_order(editor):
    user = editor(
        placed(
            "source.signal a.signal",
            "source.signal b.signal",
            "a.out both.signals",
            "b.out both.signals",
            a=("Notch", 260, -150),
            b=("Notch", 260, 150),
            both=("MergeSignals", 780, -150),
            z=("Rereference", 0, -300),
        )
    )
    before = user.graph
    user.press(user.node("z"))
    user.move(end := user.port("a.out") + QPoint(90, -20))
    assert lit(user) == [("a.out", "both.signals")]
    user.release(end)
    into_both = {link for link in user.graph.links if link[1].startswith("both")}
    assert into_both == {("z.out", "both.signals[1]"), ("b.out", "both.signals[2]")}
    assert ("a.out", "z.signal") in user.graph.links and faults(user.window.scene) == []
    user.shortcut("Ctrl+Z")
    assert user.graph == before


def test_a_node_dropped_on_a_backward_wire_covers_nothing(editor):
    user = editor("p300-speller")
    point = user.link("epochs.out", "reduce.epochs")
    from_palette(user, "Baseline", point, QDragEnterEvent, QDropEvent)
    assert ("baseline.out", "reduce.epochs") in user.graph.links
    assert (user.window.document.problems, faults(user.window.scene)) == ([], [])


def test_fit_leaves_notes_out_and_a_note_keeps_its_lines(editor):
    noted = chain()
    noted.notes.append(
        GraphNote("\n".join(["A line that an importer has broken. " * 3] * 2), (0, 900))
    )
    plain, user = editor(chain()), editor(noted)
    assert user.canvas.transform() == plain.canvas.transform()
    assert user.node("cut") == plain.node("cut")
    assert user.window.scene.notes[0].boundingRect().height() < 60
