import pytest

import flowbci
from building import collect, graph, noise, problems

BAND = ("Butterworth", {"low": 8})


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            graph(band="Buterworth"),
            "node 'band': there is no node type 'Buterworth'. Did you mean 'Butterworth'?",
        ),
        (graph(band=BAND), "node 'band', 'signal': this input needs a link"),
        (graph("sorce.signal band.signal", band=BAND), "no node 'sorce'. Did you mean 'source'?"),
        (
            graph("source.singal band.signal", band=BAND),
            "starts at no output. Did you mean 'signal'?",
        ),
        (graph("source.signal band.sig", band=BAND), "ends at no input. Did you mean 'signal'?"),
        (graph("source.signal band", band=BAND), "write node.port"),
        (graph("source.signal band.out", band=BAND), "a link goes from an output to an input"),
        (
            graph("source.signal p.epochs", p="BandPower"),
            "takes Epochs, but source.signal gives Signal",
        ),
        (graph("source.signal p.epochs", p="BandPower"), "in between: Epocher"),
        (graph("source.signal a.signal", "source.signal a.signal", a=BAND), "given twice"),
        (
            graph(
                "source.signal a.signal", "source.signal b.signal", "a.out b.signal", a=BAND, b=BAND
            ),
            "takes one link",
        ),
        (graph("a.out b.signal", "b.out a.signal", a=BAND, b=BAND), "cycle: a -> b -> a"),
        (graph("a.out a.signal", a=BAND), "cycle: a -> a"),
        (
            graph("source.signal a.signal", a="SelectChannels"),
            "'channels': this setting needs a value",
        ),
        (
            graph(
                "source.signal a.signal",
                a=("Notch", {"frequency": "${mians}"}),
                variables={"mains": 50},
            ),
            "Did you mean 'mains'?",
        ),
        (graph("source.events d.events", d=("Delay", {"seconds": 0.001})), "at least a sample"),
        (graph(source="GrazParadigm"), "no source of data"),
        (graph(**{"a.b": "GrazParadigm"}), "hold a dot"),
    ],
)
def test_each_mistake_is_one_problem_that_says_how_to_mend_it(content, expected):
    (problem,) = problems(content)
    assert expected in problem


def test_all_problems_are_reported_together():
    content = graph(
        "source.signal high.signal",
        "source.signal pick.signal",
        "source.signal power.epochs",
        "source.signal typo.signal",
        "a.out a.signal",
        high=("Butterworth", {"high": 200}),
        pick=("SelectChannels", {"channels": ["X1"]}),
        power="BandPower",
        typo=("Notch", {"frequncy": 50, "quality": 0}),
        odd="Nothing",
        a=BAND,
    )
    found = [(problem.node, problem.setting) for problem in flowbci.validate(content)]
    assert sorted(found, key=str) == [
        ("a", None),
        ("high", "high"),
        ("odd", None),
        ("pick", "channels"),
        ("power", "epochs"),
        ("typo", "frequncy"),
        ("typo", "quality"),
    ]


def test_descriptions_follow_the_input_downstream():
    content = graph(
        "source.signal slow.signal",
        "slow.out cut.signal",
        slow=("Downsample", {"factor": 4}),
        cut=("Epocher", {"length": 2, "step": 0.5}),
    )
    assert flowbci.describe(content, input=noise(), channels="c4,c3")[
        "cut.out"
    ] == flowbci.EpochsInfo(rate=25, channels=("C4", "C3"), samples=50, step=0.5)


def test_variables_keep_their_type_and_can_be_set():
    content = graph(
        "source.signal pick.signal",
        pick=("SelectChannels", {"channels": "${sites}"}),
        source=("Simulator", {"rate": "${rate}", "electrodes": ["C3", "C${side}", "Cz"]}),
        variables={"sites": ["Cz"], "rate": 128, "side": 4},
    )
    assert flowbci.describe(content)["pick.out"] == flowbci.SignalInfo(rate=128, channels=("Cz",))
    out = flowbci.describe(content, set={"sites": "C4,C3", "source.rate": "500"})["pick.out"]
    assert out == flowbci.SignalInfo(rate=500, channels=("C4", "C3"))


@pytest.mark.parametrize(
    ("name", "hint"), [("lwo", "'low'"), ("bnad.low", "'band'"), ("band.lw", "'low'")]
)
def test_a_misspelt_set_is_never_ignored(name, hint):
    (problem,) = problems("graz-mi", set={name: 1})
    assert f"Did you mean {hint}?" in problem


def test_paths_are_relative_to_the_graph_but_typed_ones_to_the_shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study").mkdir()
    noise(1).to_mne().save("study/a_raw.fif", verbose="error")
    noise(2).to_mne().save("a_raw.fif", verbose="error")
    content = graph(source=("RecordingFile", {"path": "${file}"}), variables={"file": "a_raw.fif"})
    flowbci.Graph.from_dict(content).save("study/g.json")
    assert len(collect("study/g.json", "source.signal")) == 100
    for name in ("file", "source.path"):
        assert len(collect("study/g.json", "source.signal", set={name: "a_raw.fif"})) == 200


def test_swapping_the_driver_keeps_what_all_drivers_share():
    content = graph(source=("Simulator", {"snr": 2, "channels": ["Cz"], "rename": {"a": "b"}}))
    recording = noise(events=[(1, "a")])
    assert flowbci.describe(content, input=recording)["source.signal"].channels == ("Cz",)
    assert flowbci.run(content, input=recording, fast=True).events[0].label == "b"
