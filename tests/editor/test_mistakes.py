"""A newcomer's mistakes are listed, and one click mends each."""

import itertools
import json

import pytest
from PyQt5.QtWidgets import QApplication

import flowbci
from building import graph
from flowbci import Graph, GraphError
from flowbci.frontend import Catalogue, Survey

WHOLE = graph(
    "paradigm.cues source.cues",
    "paradigm.cues screen.cues",
    "source.signal band.signal",
    "band.out cut.signal",
    "cut.out power.epochs",
    "power.out lda.features",
    "source.events lda.labels",
    "lda.out command.scores",
    "source.events command.labels",
    paradigm=("GrazParadigm", {"trials": 5, "baseline": 2}),
    screen="GrazBars",
    band=("Butterworth", {"low": 8, "high": 30}),
    cut="Epocher",
    power="BandPower",
    lda="LDA",
    command="Command",
)


def without(*parts, content=WHOLE):
    """The graph less some nodes, or less the links into some inputs."""
    found = Graph.from_dict(content)
    found.nodes = {name: node for name, node in found.nodes.items() if name not in parts}
    found.links = [
        link
        for link in found.links
        if not {link[1], *(end.split(".")[0] for end in link)} & {*parts}
    ]
    return found


def by_type(found):
    """The links, with each node called by its type."""
    ends = ([end.split(".") for end in link] for link in found.links)
    return {tuple(f"{found.nodes[node].type}.{port}" for node, port in link) for link in ends}


def mend_first(user):
    """Click the first button under Problems. Gives its row's text and its own."""
    rows = user.window.problems
    item = next(item for n in range(rows.count()) if rows.itemWidget(item := rows.item(n)))
    texts = item.text(), rows.itemWidget(item).text()
    rows.scrollToItem(item)
    user.push(rows.itemWidget(item))
    QApplication.processEvents()
    return texts


def test_each_mistake_has_a_button_that_mends_it_in_one_undo_step(editor):
    user = editor(WHOLE)
    document = user.window.document
    assert user.window.problems.item(0).text() == "No problems."
    for part, words, title in [
        ("source.cues", "cues do not reach the driver", "Link to source.cues"),
        ("screen", "a person would see nothing", "Add GrazBars"),
        ("screen.cues", "needs a link", "Link paradigm.cues"),
        ("lda.labels", "needs a link", "Link source.events"),
        ("command.labels", "there is no threshold", "Link source.events"),
        ("command", "its scores go nowhere", "Add Command"),
        ("cut", "needs a link from an output of Epochs", "Insert Epocher"),
        ("power.epochs", "needs a link from an output of Epochs", "Link cut.out"),
    ]:
        document.reset(without(part))
        broken, (text, button) = by_type(user.graph), mend_first(user)
        assert words in text and button == title
        assert by_type(user.graph) >= by_type(without()) and not user.window.problems.problems
        boxes = [node.sceneBoundingRect() for node in user.window.scene.nodes.values()]
        assert not any(a.intersects(b) for a, b in itertools.combinations(boxes, 2))
        document.history.undo()
        assert by_type(user.graph) == broken and not document.history.canUndo()


@pytest.mark.parametrize(
    ("paradigm", "few", "stages", "needed"),
    [
        ("GrazParadigm", {"trials": 6}, "Butterworth CSP Epocher BandPower LDA Command", "CSP"),
        ("FlickerParadigm", {"trials": 5}, "Butterworth Epocher BandPower LDA Command", "CCA"),
        ("ChoiceParadigm", {"rounds": 6}, "Butterworth Epocher Flatten LDA Command", "Downsample"),
    ],
)
def test_a_first_pipeline_trains(editor, paradigm, few, stages, needed):
    user = editor()
    document = user.window.document
    for kind in ("Simulator", paradigm, *stages.split()):
        user.canvas.add_node(kind)
    for _ in range(20):
        if user.window.problems.problems:
            mend_first(user)
    assert user.window.problems.item(0).text() == "No problems."
    assert needed in {node.type for node in user.graph.nodes.values()}
    (cues,) = document.survey.paradigms
    sets = {f"{cues}.{key}": value for key, value in few.items()} | {"simulator.snr": 2}
    summary = flowbci.train(user.graph, "sim", set=sets).summary
    assert float(summary.removeprefix("Held out: accuracy ")[:4]) > 0.7, summary


def mended(found):
    """The titles of the fixes, taken one after another until nothing is left to say."""
    titles = []
    while mistakes := [*(survey := Survey(found)).problems, *survey.warnings]:
        fix = next(mistake.fix for mistake in mistakes if mistake.fix)
        found.nodes, found.links = dict(fix.nodes), list(fix.links)
        titles.append(fix.title)
        assert len(titles) < 9, titles
    return titles


def test_loops_screens_and_settings_that_disagree_are_mended():
    buttons, speller = (Graph.load(name).to_dict() for name in ("p300-async", "p300-speller"))
    assert mended(without("feedback", content=buttons)) == ["Link through a Delay"]
    (closed := without("feedback", content=buttons)).links.append(
        ("detector.commands", "paradigm.commands")
    )
    assert mended(closed) == ["Insert Delay"]
    (unweighed := without("margins", content=speller)).links.append(
        ("classifiers.scores", "speller.scores")
    )
    assert mended(unweighed) == ["Insert GaussianMargins"]
    assert mended(without("classifiers.labels", content=speller)) == ["Link source.events"]
    ssvep = Graph.load("ssvep")
    ssvep.nodes["cca"].params["frequencies"] = [13, 17]
    ssvep.nodes["source"].params["task"] = "p300"
    ssvep.nodes["screen"] = flowbci.GraphNode("GrazBars")
    assert mended(ssvep)[:2] == ["Use FlickerScreen", "Set task to ssvep"]
    assert ssvep.nodes["cca"].params["frequencies"] == "${frequencies}"
    assert mended(without("paradigm", "screen")) == ["Add GrazParadigm", "Add GrazBars"]


def test_cues_that_leave_for_other_software_need_no_driver_or_screen():
    sent = without("source.cues", "screen")
    sent.nodes["out"] = flowbci.GraphNode("LSLOutlet")
    sent.links.append(("paradigm.cues", "out.events"))
    assert Survey(sent).warnings == []


def test_unlinked_cues_are_a_warning_and_the_cause_that_training_names(cli):
    unlinked = without("source.cues")
    unlinked.save("first.json")
    assert flowbci.validate(unlinked) == ()
    status, out, _ = cli("validate", "first.json")
    assert status == 0 and "Warning: node 'paradigm', 'cues'" in out and "No problems" not in out
    (warning,) = json.loads(cli("validate", "first.json", "--json")[1])["warnings"]
    with pytest.raises(GraphError) as failure:
        flowbci.train(unlinked, "sim")
    assert [problem.message for problem in failure.value.problems] == [warning["message"]]
    uncalled = without("source.cues", "lda", "command")
    assert Survey(uncalled).warnings and flowbci.run(uncalled, fast=True, duration=1).duration == 1


def test_no_bundled_graph_gets_a_warning():
    types = Catalogue()
    for name in flowbci.bundled_graphs():
        assert Survey(name, nodes=types).warnings == [], name
