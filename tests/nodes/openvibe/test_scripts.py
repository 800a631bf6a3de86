"""The Lua and Python boxes, from a scenario file to what they send."""

import json
import logging
import sys
import uuid
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import butter, lfilter

import flowbci
import lsl_streams
from building import noise
from flowbci import Epochs, Graph, GraphError, NodeError, import_scenario, stimulation_code
from flowbci.frontend import Survey
from flowbci.testing import make_events, run_node
from flowbci_nodes.openvibe import OVLuaStimulator
from flowbci_nodes.openvibe._scripting import interpreter
from openvibe_lab import LEFT, RIGHT, Scenario, table

GRAZ = {"Script": "graz.lua", "Number of Trials": 3, "First Class": LEFT, "Second Class": RIGHT}
GRAZ |= {"Baseline": 20, "Wait For Beep": 2, "a": 1, "b": 1.25, "c": 3.75, "d": 1.5, "e": 3.5}
SHUFFLED = """
function process(box)
  math.randomseed(os.time())
  for n = 1, 12 do box:send_stimulation(1, math.random(769, 799), n / 20) end
end
"""
FILTER = """
import numpy as np
from scipy.signal import butter, lfilter

class Filter(OVBox):
    def process(self):
        for index in range(len(self.input[0])):
            if type(self.input[0][index]) == OVSignalHeader:
                self.header = header = self.input[0].pop()
                self.design = butter(2, float(self.setting["Edge"]), fs=header.samplingRate)
                self.state = np.zeros((header.dimensionSizes[0], 2))
                self.output[0].append(header)
            elif type(self.input[0][index]) == OVSignalBuffer:
                chunk = self.input[0].pop()
                data = np.reshape(chunk, self.header.dimensionSizes)
                data, self.state = lfilter(*self.design, data, zi=self.state)
                self.output[0].append(OVSignalBuffer(chunk.startTime, chunk.endTime, data.ravel()))

box = Filter()
"""
NAMED_HEADER = "header.dimensionLabels[0] = 'Fp1x2'; self.output[0].append(header)"
TELLTALE = f"with open('ran', 'a') as file: file.write('x')\n{FILTER}"
MARKER = """
import random

class Marker(OVBox):
    def initialize(self):
        print("ready")
        self.output[0].append(OVStimulationHeader(0, 0))

    def process(self):
        while self.input[0]:
            chunk, now = self.input[0].pop(), self.getCurrentTime()
            if isinstance(chunk, OVSignalBuffer):
                found = OVStimulationSet(chunk.startTime, now)
                name = "OVTK_GDF_Left" if chunk[0] > 0 else "OVTK_GDF_Right"
                found.append(OVStimulation(OpenViBE_stimulation[name], now, random.random()))
                self.output[0].append(found)

box = Marker()
"""


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "flowbci")


def lua(text, given=(), until=1, chunk=7, **settings):
    """The (date, code) of all that a script sends."""
    pytest.importorskip("lupa")
    Path("s.lua").write_text(text, encoding="utf-8")
    inputs = {"events_1": make_events(given)} if given else {}
    node = OVLuaStimulator(script="s.lua", inputs=len(inputs), **settings)
    sent = run_node(node, until=until, chunk=chunk, **inputs)[0].chunk
    return [(event.time, stimulation_code(event.label)) for event in sent]


def printed(caplog):
    return "\n".join(r.msg.message for r in caplog.records if r.msg.code == "script-output")


def python_box(text, kind="Python 3 scripting", **sets):
    """A scenario in which a script works on the time signal. Gives its report."""
    Path("s.py").write_text(text)
    s = Scenario()
    time = s.box("Time signal", ">S", 64, 8)
    out = s.box(kind, "S>S", 64, "s.py", ("Edge", 10), feeds=time, name="py")
    s.box("Signal average", "S>S", feeds=out, name="mean")
    return import_scenario(s.save(), "g.json", overwrite=True)


def run(**options):
    return flowbci.run("g.json", **{"fast": True, "duration": 1, "run_scripts": True} | options)


# Lua


def test_all_the_names_are_known():
    assert sum(not flowbci.stimulation_name(code).isdecimal() for code in range(2**16)) == 431
    text = """
    function process(box)
      dofile(box:get_config("${Path_Data}") .. "/plugins/stimulation/lua-stimulator-stim-codes.lua")
      box:send_stimulation(1, OVTK_GDF_350_Watt, 0)
      box:send_stimulation(1, _G["OVTK_GDF_EEG_Seizure"], 0)
      box:send_stimulation(1, OVTK_StimulationId_LabelStart + 2, 0)
    end
    """
    assert lua(text) == [(0, 0x58E), (0, 0x117), (0, 33026)]


@pytest.mark.parametrize("chunk", [1, 13, 10_000])
def test_a_script_steps_through_stream_time_whatever_the_chunks(chunk, caplog):
    text = """
    function process(box)
      box:sleep() box:sleep() box:sleep()
      box:send_stimulation(1, 1, box:get_current_time())
      box:send_stimulation(1, 2, 0)
      box:send_stimulation(2, 2, 1)
      local code, date, duration = box:get_stimulation(1, 2)
      box:send_stimulation(1, code, date + duration)
      box:send_stimulation(1, box:get_stimulation_count(1), box:get_current_time())
      box:remove_stimulation(1, 1)
      box:send_stimulation(1, box:get_stimulation(1, 1), 0.9)
    end
    """
    sent = lua(text, [(0.2, "769"), (0.3, "left"), (0.5, RIGHT, 0.25)], chunk=chunk)
    assert sent == [(3 / 128, 1), (65 / 128, 2), (0.75, 770), (0.9, 770)]
    assert "dated 0 s when it is 0.0234375 s" in caplog.text and "'left'" in caplog.text


def test_in_filter_mode_only_an_input_wakes_a_script():
    text = """
    function initialize(box) box:set_filter_mode(%s) end
    function process(box)
      box:send_stimulation(1, 5, 0.5)
      while box:keep_processing() do
        box:send_stimulation(1, box:get_stimulation(1, 1))
        box:remove_stimulation(1, 1)
      end
    end
    """
    assert lua(text % 1, [(0.2, "769")]) == [(0.2, 769), (0.5, 5)]
    assert (lua(text % 1), lua(text % "true")) == ([], [(0.5, 5)])


def test_the_box_gives_its_settings_and_calls_each_function(caplog):
    text = """
    function initialize(box)
      print(box:get_input_count(), box:get_output_count(), box:get_setting_count())
      print(box:get_setting(2), box:get_setting(9) .. box:get_config("${a${b}}$env{PATH}"))
    end
    function process(box)
      while box:keep_processing() do box:sleep() end
      io.write("ended at ", box:get_current_time(), "\\n")
      box:sleep()
      print("never")
    end
    function uninitialize(box) box:log("Info", "bye") box:log("Debug", "no") end
    """
    lua(text, settings=[("n", "2*3")], tokens={"b": "x", "ax": "nested"})
    assert printed(caplog) == "0\t1\t2\n2*3\tnested\nended at 1\nbye"


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ('10 / 2 .. string.format("|%d", 2.5) .. table.getn({unpack({1, 2})})', "5|22"),
        ('math.random("1.5", "1.9") .. math.mod(7, 4) .. math.log(8, 2)', "133"),
        ('7 // 2 .. "|" .. 10 / 2 .. "|" .. (6 & 3)', "3|5.0|2"),
        ('math.type(1) .. table.unpack({"\\x41"})', "integerA"),
        ("select(2, pcall(function() box:sleep() return box:get_current_time() * 128 end))", "1"),
        ("coroutine.wrap(function() box:sleep() coroutine.yield(4 // 2) end)()", "2"),
        ("(function() while os.clock() < 0.1 do end return 'waited' end)()", "waited"),
        ("10 / 2 --[=[ table.unpack ]] ]=] -- math.type\n", "5"),
        (r"10 / 2 .. 'D:\\xdawn' .. [[ \xdawn]] .. ' utf8.txt'", r"5D:\xdawn \xdawn utf8.txt"),
        ('"--" .. table.unpack({10 / 2})', "--5.0"),
        ("(table.unpack or unpack)({10 / 2}) .. (unpack or table.unpack)({2})", "52"),
        ('"\\x41"', "A"),
    ],
    ids=range(12),
)
def test_scripts_for_either_lua_work(code, expected, caplog):
    lua(f"\ufeff#!lua\r\nfunction process(box) print({code}) end")
    assert printed(caplog) == expected


@pytest.mark.parametrize("version", ["5.1", "5.4"])
@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("require('os')", "line 2: require is not available"),
        ("os.execute('echo')", "line 2: os.execute is not available"),
        ("io.popen('echo')", "io.popen is not available"),
        ("assert(python or package or debug.sethook or os.getenv('PATH'), 'gone')", "gone"),
        ("assert(load('\\27Lua'))", "only text"),
        ("assert(io.open('../secret.txt'))", "outside the scenario's folder"),
        ("assert(os.rename('own.txt', '../moved.txt'))", "outside the scenario's folder"),
        ("assert(os.remove('../secret.txt'))", "outside the scenario's folder"),
        ("io.lines('../secret.txt')", "outside the scenario's folder"),
        ("dofile('../secret.txt')", "outside the scenario's folder"),
        ("local x = nil + 1", "s.lua, line 2: attempt to perform arithmetic"),
        ("error()", "s.lua, line 2: the script has called error"),
        ("assert(false, 'no key')", "s.lua, line 2: no key"),
        ("box:sleep(1)", "line 2: box:sleep takes 0 arguments"),
        ("box:log('Error', 'no trials')", "has logged an error: no trials"),
        ("while true do end", "s.lua, line 2: the script was stopped"),
        ("while true do pcall(function() while true do end end) end", "was stopped"),
        ("while box:keep_processing() do box:get_current_time() end", "line 2: .* box:sleep"),
    ],
    ids=range(18),
)
def test_a_script_is_kept_in_and_its_faults_are_named(code, expected, version, monkeypatch):
    monkeypatch.setattr(interpreter, "MOST_SECONDS", 0.02 if "while" in code else 3)
    Path("lab").mkdir()
    for name in ("secret.txt", "lab/own.txt"):
        Path(name).write_text("x = 1")
    with pytest.raises(flowbci.InputError, match=expected):
        lua(f"function process(box)\n{code}\nend", folder="lab", lua=version)
    assert Path("secret.txt").exists() and not Path("moved.txt").exists()


@pytest.mark.parametrize("version", ["5.1", "5.4"])
def test_each_line_that_sends_a_misspelt_name_is_reported(version, caplog):
    line = "box:send_stimulation(1, OVTK_GDF_Lefft, 0)"
    text = f"function process(box)\nfor n = 1, 2 do {line} end\n{line}\nend"
    assert lua(text, lua=version) == [(0, 0)] * 3
    assert [caplog.text.count(f"s.lua, line {n}") for n in (2, 3)] == [1, 1]


def test_a_fault_names_the_scripts_own_time_however_long_the_chunk():
    text = (
        "function process(box) while box:get_current_time() < 0.25 do box:sleep() end error() end"
    )
    with pytest.raises(flowbci.InputError, match=r"time was 0\.250 s"):
        lua(text, chunk=10_000)
    python_box(
        "class Box(OVBox):\n def process(self): 1 / (self.getCurrentTime() - 0.25)\nbox = Box()"
    )
    with pytest.raises(NodeError, match=r"time was 0\.250 s"):
        run(set={"py.shapes": "1=1x8@64"}, chunk=1000)


def test_a_script_has_its_files_in_the_scenarios_folder(caplog):
    Path("lab").mkdir()
    Path("lab/more.lua").write_text("word = 'é'", encoding="utf-8")
    text = """
    function initialize(box)
      local folder = box:get_config("${Player_ScenarioDirectory}")
      dofile(folder .. "\\\\more.lua")
      assert(io.open(folder .. "/a.cfg", "w")):write(word, 1)
      io.output("b.cfg") io.write("one\\ntwo") io.close()
      for line in io.lines("C:/Users/ada/lab/b.cfg") do print(line) end
      print(pcall(box.sleep, box))
    end
    """
    lua(text, folder="lab")
    assert Path("lab/a.cfg").read_text(encoding="utf-8") == "é1"
    assert printed(caplog).startswith("one\ntwo\nfalse") and "only while process" in printed(caplog)


# Permission


def test_only_a_run_with_permission_runs_a_script(cli):
    report = python_box(TELLTALE)
    assert not report.unsupported and not report.to_mend
    content = json.loads(Path("g.json").read_text())
    assert not flowbci.validate("g.json", run_scripts=True)
    assert "mean.out" not in Survey("g.json", run_scripts=True).outputs
    assert cli("validate", "g.json", "--run-scripts").code == 0
    for arguments in (
        ["run", "g.json", "--fast", "--duration", "1"],
        ["record", "g.json", "--fast", "--duration", "1", "-o", "a.xdf"],
        ["train", "g.json", "sim", "-o", "a.model"],
        ["evaluate", "g.json", "sim"],
    ):
        refused = cli(*arguments)
        assert refused.code == 2 and "s.py" in refused.err and "--run-scripts" in refused.err
    content["variables"] = {"run_scripts": True}
    for options in ({}, {"run_scripts": "no"}, {"run_scripts": {"other.py": ""}}):
        with pytest.raises(GraphError, match="run_scripts=True"):
            flowbci.run(content, fast=True, duration=1, **options)
    assert not Path("ran").exists()
    shown = Survey("g.json").scripts
    Path("s.py").write_text("raise SystemExit")
    run(run_scripts=shown)
    assert Path("ran").read_text() == "xx"  # a dry run, and the run


def test_a_model_needs_the_permission_too_and_notices_a_changed_script(caplog):
    from building import small_decoder

    Path("s.py").write_text(TELLTALE)
    content = small_decoder(("LDA", {}))
    ((origin, target),) = [link for link in content["links"] if link[1].startswith("power.")]
    params = {"script": "s.py", "inputs": "signal", "outputs": "signal", "settings": [["Edge", 9]]}
    content["nodes"]["py"] = {"type": "OVPythonBox", "params": params | {"clock": 0}}
    content["links"] = [link for link in content["links"] if link[1] != target]
    content["links"] += [[origin, "py.chunks_1"], ["py.chunks_out_1", target]]
    recording = noise(30, events=[(3.0 * n, ["left", "right"][n % 2], 2) for n in range(10)])
    flowbci.train(content, recording, run_scripts=True).save("a.model")
    Path("ran").unlink()
    assert not flowbci.validate(flowbci.graph_of("a.model"), input=recording, model="a.model")
    with pytest.raises(GraphError, match="permission"):
        flowbci.run(model="a.model", input=recording, fast=True)
    assert not Path("ran").exists()
    Path("s.py").write_text(FILTER)
    flowbci.run(model="a.model", input=recording, fast=True, duration=2, run_scripts=True)
    assert "its file has changed since training" in caplog.text


@pytest.mark.parametrize(
    ("kind", "values"), [("Lua Stimulator", []), ("Python 3 scripting", [64])], ids=["lua", "py"]
)
@pytest.mark.parametrize("ports", ["E>EE", ">"])
def test_a_box_whose_script_is_missing_is_still_that_box(kind, values, ports):
    if not values:
        pytest.importorskip("lupa")
    s, elsewhere = Scenario(), "//lab/share" if sys.platform == "win32" else "D:/lab"
    s.box(kind, ports, *values, f"{elsewhere}/mine.txt", ("My delay", "0.5"), name="mine")
    report = import_scenario(s.save(), "g.json")
    (line,) = report.to_mend
    assert not report.unsupported and "there is no file" in line and "mine.txt" in line
    assert "0.5" in str(Graph.load("g.json").nodes["mine"].params)
    Path("mine.txt").write_text("box = OVBox()" if values else "")
    assert run().duration == 1


# Python


def test_a_python_box_has_the_shape_that_a_dry_run_finds_or_that_is_given():
    python_box(FILTER)
    chunks = []
    run(watch={"py.output_1": chunks.append})
    found = np.hstack(Epochs.concatenate(chunks).data)
    np.testing.assert_allclose(found, lfilter(*butter(2, 10, fs=64), [np.arange(64) / 64]))
    assert flowbci.describe("g.json", set={"py.shapes": "1=Cz x 8 @ 64"})["mean.out"].channels == (
        "Cz",
    )
    with pytest.raises(NodeError, match=r"a header of 1x8@64, but .* ready for 2x8@64"):
        run(set={"py.shapes": "1=2x8@64"})
    python_box("box = OVBox()")
    with pytest.raises(GraphError, match=r"'shapes': s\.py sent no header to output\[0\]"):
        run()


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("1 / (0.5 - self.getCurrentTime())", r"s\.py, line 3, in process: ZeroDivisionError"),
        ("sys.exit(3)", "line 3, in process: SystemExit"),
        ("xrange(3)", r"line 3, .* written for Python 2(?!.*keep_going)"),
        ("self.output[0].append(OVSignalBuffer(0, 1, [1]))", "a buffer of 1 values for 1x8@64"),
        ("self.output[0].append(OVStimulationSet(0, 1))", "cannot take OVStimulationSet"),
    ],
    ids=range(5),
)
def test_a_python_scripts_fault_ends_the_run_and_is_named(body, expected):
    python_box(f"class Box(OVBox):\n def process(self):\n  {body}\nbox = Box()")
    with pytest.raises(NodeError, match=expected):
        run(set={"py.shapes": "1=1x8@64"})


def test_a_script_may_be_let_go_on_after_an_exception_and_import_its_neighbours(caplog):
    Path("neighbour.py").write_text(
        "from openvibe import *\nclass Box(OVBox):\n def first(self): self.input[0].pop()[0]"
    )
    python_box(
        "from neighbour import Box\nclass Own(Box):\n"
        " def process(self):\n  if self.input[0]: self.first()\nbox = Own()"
    )
    result = run(set={"py.shapes": "1=1x8@64", "py.keep_going": True})
    assert result.duration == 1 and "s.py, line 4, in process: TypeError" in caplog.text
    assert "exceptions in its script: 1." in result.report()


def test_the_shapes_that_a_dry_run_advises_keep_the_channels_names(caplog):
    python_box(FILTER.replace("self.output[0].append(header)", NAMED_HEADER))
    run()
    (advised,) = (r.msg.message for r in caplog.records if r.msg.code == "script-dry-run")
    shapes = advised.partition("the shapes ")[2].partition(". To")[0]
    assert flowbci.describe("g.json", set={"py.shapes": shapes})["mean.out"].channels == ("Fp1x2",)
    run(set={"py.shapes": shapes})
    assert "names its channels" not in caplog.text
    run(set={"py.shapes": "1=1x8@64"})
    assert "names its channels Fp1x2, but the graph calls them 1" in caplog.text


def test_a_scripts_own_modules_are_new_in_each_run_and_after_the_dry_run(caplog):
    ending = "    def uninitialize(self): print(own.NAME, own.starts)\n\nbox ="
    python_box(f"import own\nown.starts += 1\n{FILTER.replace('box =', ending)}")
    for name in ("first", "edited"):
        Path("own.py").write_text(f"NAME, starts = '{name}', 0")
        run()
    assert printed(caplog) == "first 1\nedited 1"


def test_validate_lists_only_the_ports_that_a_box_has(cli):
    python_box(FILTER)
    shown = cli("validate", "g.json", "--set", "py.shapes=1=1x8@64").out
    assert "py.output_1" in shown and "_out_2" not in shown


def test_python_2_is_named_at_the_import():
    report = python_box("x = 1\nprint 'hello'", "Python 2 scripting")
    assert not report.unsupported
    assert "s.py, line 2" in report.to_mend[0] and "written for Python 2" in report.to_mend[0]
    assert "written for Python 2" in str(*flowbci.validate("g.json"))


def test_python_boxes_share_no_names_and_print_no_json(cli):
    Path("s.py").write_text(
        "assert 'seen' not in globals()\nseen = []\n"
        "class Box(OVBox):\n"
        " def process(self):\n"
        "  seen.append(self.getCurrentTime())\n"
        "  while self.input[0]: seen.extend(s.identifier for s in self.taken())\n"
        " def taken(self): return getattr(self.input[0].pop(), 'copy', list)()\n"
        " def uninitialize(self): sys.stdout.write(f'{self.getClock()} Hz: {seen}')\n"
        "box = Box()"
    )
    s = Scenario()
    ticks = s.box("Clock stimulator", ">E", 0.6, LEFT)
    for clock in (2, 1):
        s.box("Python 3 scripting", "E>", clock, "s.py", feeds=ticks)
    import_scenario(s.save(), "g.json")
    done = cli("run", "g.json", "--fast", "--duration", "1", "--json", "--run-scripts")
    assert (done.code, done.out) == (0, "")
    assert "2 Hz: [0.0, 0.5, 1.0, 769]" in done.err and "1 Hz: [0.0, 1.0, 769]" in done.err


@pytest.mark.xdist_group("lsl")
def test_scripts_give_in_a_replay_what_they_gave_live():
    for name, text in (("filter.py", FILTER), ("marker.py", MARKER), ("cues.lua", SHUFFLED)):
        Path(name).write_text(text)
    s = Scenario()
    _, signal, _ = s.box("Acquisition client", ">?SE", "localhost", 1024, name="source")
    smooth = s.box(
        "Python 3 scripting", "S>S", 64, "filter.py", ("Edge", 20), feeds=[signal], name="filter"
    )
    marks = s.box("Python 3 scripting", "S>E", 64, "marker.py", feeds=smooth, name="marker")
    cues = s.box("Lua Stimulator", ">E", "cues.lua", name="cues")
    s.box("Stimulation listener", "EE>", "Debug", feeds=marks + cues)
    import_scenario(s.save(), "g.json")

    def outputs(**options):
        found = {f"{name}.output_1": [] for name in ("filter", "marker", "cues")}
        run(watch={link: kept.append for link, kept in found.items()}, **options)
        smooth, marks, cues = (type(kept[0]).concatenate(kept) for kept in found.values())
        return np.hstack(smooth.data), list(marks), list(cues)

    data = np.random.default_rng(0).normal(0, 10, (3, 250 * 60))
    stream = lsl_streams.signal(data, ("C3", "Cz", "C4"), name=uuid.uuid4().hex[:8])
    sender = lsl_streams.Sender(stream)
    try:
        live = outputs(input=f"lsl:{stream.name}", record="live.xdf")
    finally:
        sender.stop()
    recorded = flowbci.read_recording("live.xdf").read()[:, : 7 * 32]
    np.testing.assert_allclose(live[0], lfilter(*butter(2, 20, fs=250), recorded), atol=1e-9)
    assert [(e.time, e.label) for e in live[1]] == [
        ((n + 1) * 32 / 250, LEFT if live[0][0, 32 * n] > 0 else RIGHT) for n in range(7)
    ]
    for chunk in (1, 50, None):
        replay = outputs(input="live.xdf", chunk=chunk)
        np.testing.assert_array_equal(replay[0], live[0])
        assert replay[1:] == live[1:]
    assert outputs(input="live.xdf", set={"cues.seed": 1})[2] != live[2]


# Stand-ins, and the person's screen


def graz_scenario(**changes):
    s = Scenario()
    cues = s.box("Lua Stimulator", ">E", *(GRAZ | changes).items(), name="cues")
    s.box("Graz visualization", "EM>", feeds=cues)
    return import_scenario(s.save(), "g.json", overwrite=True)


@pytest.mark.parametrize("feedback", [3.75, 0])
def test_the_stand_in_for_a_missing_graz_script_has_its_timing(feedback):
    report = graz_scenario(c=feedback)
    assert not report.to_mend and "graz.lua" in str(report)
    with flowbci.Run("g.json") as live:  # somebody is there, who would get an instruction first
        assert live.presenter(*live.displays)
        live.advance(0.1)
        assert live.hold is None and live.progress.total == 6
    events = flowbci.record("g.json", fast=True).events
    sent = [(e.time, code) for e in events if (code := stimulation_code(e.label))]
    opening = [(0, 32769), (5, 32775), (5, 33282), (25, 32776), (25, 33282), (30, 768), (30, 786)]
    assert sent[:9] == [*opening, (32, 33282), (33, sent[8][1])]
    assert sent[9:11] == [(34.25, 781), (34.25 + feedback, 800)]
    assert sent[11] in [(34.25 + feedback + pause, 768) for pause in (1, 2, 3)]
    assert [(time - sent[-3][0], code) for time, code in sent[-3:]] == [
        (0, 1010),
        (5, 33281),
        (6, 32770),
    ]
    counts = Counter(event.label for event in events)
    assert [counts[label] for label in (LEFT, RIGHT, "left", "show/right")] == [3] * 4


def test_the_stand_in_for_a_missing_ssvep_script_has_its_timing():
    s = Scenario()
    given = {"Script": "a.lua", "Goal sequence": "0 2", "Stimulation duration": 7}
    s.box("Lua Stimulator", "E>EE", *(given | {"Break duration": 4, "Delay": 1}).items())
    import_scenario(s.save(), "g.json")
    events = flowbci.record("g.json", fast=True).events
    sent = [(e.time, stimulation_code(e.label)) for e in events if e.label.startswith("OVTK")]
    assert sent[1:] == [(3, 33024), (4, 32779), (11, 32780), (15, 33026), (16, 32779), (23, 32780)]
    assert flowbci.Screen.on_show(events.between(0, 20), events[0]).label == "show/target/15"


def test_a_script_that_is_there_runs_and_its_display_has_its_cues_recorded(caplog):
    Path("graz.lua").write_text(SHUFFLED.replace("799", "770"))
    graz_scenario()
    with flowbci.Run("g.json", run_scripts=True) as live:
        assert live.presenter(*live.displays)
    events = flowbci.record("g.json", fast=True, duration=1, run_scripts=True).events
    shown = {LEFT: "show/left", RIGHT: "show/right"}
    assert len(events) == 24 and [shown[e.label] for e in events[::2]] == [
        e.label for e in events[1::2]
    ]
    assert "holds no seed" not in caplog.text
    run(input=noise(2))
    assert "holds no seed" in caplog.text


def test_the_cues_of_a_script_that_listens_to_the_driver_reach_the_writer():
    Path("s.lua").write_text(
        "function process(box) while true do local code, date = box:get_stimulation(1, 1) "
        "box:remove_stimulation(1, 1) box:send_stimulation(1, code + 1, date + 0.5) end end"
    )
    s = Scenario()
    _, _, marks = s.box("Acquisition client", ">?SE", "localhost", 1024)
    s.box("Graz visualization", "EM>", feeds=s.box("Lua Stimulator", "E>E", "s.lua", feeds=[marks]))
    s.write(marks, kind="E")
    assert not import_scenario(s.save(), "g.json").to_mend
    run(input=noise(3, events=[(1, "768")]), duration=3)
    assert table()[1] == [(1, 768), (1.5, 769)]
