"""The Acquisition Server's client, TCP tagging and the TCP Writer, against small peers."""

import socket
import struct
import time

import numpy as np
import pytest

import flowbci
from building import graph, noise, problems
from flowbci import InputError, OpenViBEFeed, Run
from openvibe_lab import Server, free_port, messages, online_imagery

NAMES = ["C3", "Cz", "C4"]
DATA = np.random.default_rng(0).normal(0, 10, (3, 512))
EVENTS = [(0.25, 769, 0), (0.3, 33025, 1.5), (0.3, 33025, 1.5), (1.0, 770, 0)]
SENT = messages(DATA, 256, NAMES, EVENTS)


def until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def received(server, duration=2, **options):
    chunks = []
    watch = {"source.signal": chunks.append}
    result = flowbci.run(graph(), input=server.input, duration=duration, watch=watch, **options)
    return flowbci.Signal.concatenate(chunks).data, result


@pytest.mark.parametrize("size", [1, 7, 1000, 10**6])
def test_messages_may_be_split_and_joined_anywhere(size):
    feed, whole = OpenViBEFeed(), b"".join(SENT)
    blocks = [own for n in range(0, len(whole), size) for own in feed.take(whole[n : n + size])]
    np.testing.assert_array_equal(np.hstack([data for data, _ in blocks]), DATA)
    found = [(round(e.time, 6), int(e.label), e.duration) for _, events in blocks for e in events]
    assert found == EVENTS  # those between two blocks were sent twice


def test_a_server_gives_signal_units_and_stimulations_over_one_connection():
    with Server(messages(DATA / 1e3, 256, NAMES, EVENTS, factor=65539)) as server:
        data, result = received(server, rename="OVTK_GDF_Left=left")
    np.testing.assert_allclose(data, DATA)
    found = [(round(event.time, 6), event.label, event.duration) for event in result.events]
    assert found == [(0.25, "left", 0), (0.3, "33025", 1.5), (0.3, "33025", 1.5), (1, "770", 0)]
    assert server.clients == 1


def test_a_connection_that_is_cut_off_leaves_a_gap_and_later_markers_on_their_samples():
    again = messages(DATA + 1000, 256, NAMES, [(0.5, 5, 0)])
    with Server([*SENT[:5], SENT[5][:100]], [], again + again[1:] * 9, pause=0.125) as server:
        data, result = received(server, duration=2.5)
    first = np.flatnonzero(data[0] > 500)[0]
    np.testing.assert_array_equal(data[:, :128], DATA[:, :128])
    assert np.isnan(data[:, 128:first]).all() and first > 128 + 64
    times = {event.label: event.time for event in reversed(list(result.events))}
    assert times["BAD_gap"] == 0.5 and times["5"] == pytest.approx(first / 256 + 0.5, abs=1e-6)


@pytest.mark.parametrize(
    ("pieces", "reason"),
    [
        ([], "closed the connection"),
        ([struct.pack("<Q", 2**40)], "the limit is 64 MiB"),
        ([b"HTTP/1.1 400 Bad Request\r\n"], "the limit is 64 MiB"),
        ([struct.pack("<Q", 4) + bytes(4)], "cannot be read"),
        (SENT[1:], "cannot be read"),
    ],
    ids=range(5),
)
def test_what_is_no_playing_server_is_refused(pieces, reason):
    with Server(pieces) as server:
        [problem] = problems(graph(), input=server.input)
    assert reason in problem and "press Connect and then Play" in problem


def test_an_online_scenario_runs_on_its_trained_files(tmp_path):
    with Server(messages(DATA * [[3], [1], [1]], 256, NAMES)) as server:
        flowbci.import_scenario(online_imagery(tmp_path, server.port, True), tmp_path / "g.json")
        result = flowbci.run(tmp_path / "g.json", duration=2, run_scripts=True)
    assert [command.label for command in result.commands] == ["OVTK_GDF_Left"] * 17
    recorded = flowbci.read_recording(next(tmp_path.glob("signals/run-20*.ov")))
    assert [event.label for event in recorded.events][:4] == ["768", "786", "769", "781"]


def test_a_stimulations_name_is_a_class_and_a_label_to_cut_at():
    from building import small_decoder

    trials = [(3.0 * n, str(769 + n % 2)) for n in range(24)]
    recording, names = noise(75, events=trials), ["OVTK_GDF_Left", "OVTK_GDF_Right"]
    content = small_decoder(("LDA", {"classes": names}))
    content["nodes"]["source"]["params"] = {"durations": {"769": 2.5, names[1]: 2.5}}
    del content["nodes"]["command"], content["links"][-2:]
    assert flowbci.train(content, [recording]).learned["classify"]["found_classes"] == names


@pytest.mark.parametrize("source", ["sim", "recording"])
def test_tags_join_any_drivers_events_and_its_recording(source, tmp_path):
    port, path = free_port(), tmp_path / "run.xdf"
    content, source = (
        graph(tags=("TagServer", {"port": port})),
        noise(60) if source != "sim" else source,
    )
    with Run(content, input=source, rename="769=left", record=path).start() as run:
        until(lambda: run.now > 0.6)
        steady = time.perf_counter() if hasattr(socket, "SIO_RCVALL") else time.monotonic()
        stamps = [
            (1, 769, steady - 0.5),
            (3, 770, steady - 0.25),
            (0, 5, 0),
            (0, 5, 0),
            (1, 6, 1.0),
        ]
        tags = b"".join(
            struct.pack("<QQQ", flags, code, int(t * 2**32)) for flags, code, t in stamps
        )
        with socket.create_connection(("127.0.0.1", port)) as client:
            for piece in (tags[:5], tags[5:100], tags[100:] + b"cut"):
                client.sendall(piece)
                time.sleep(0.02)
        with socket.create_connection(("127.0.0.1", port)) as stranger:
            stranger.sendall(b"GET / HTTP/1.1\r\n" * 10)
        until(lambda: len(run.result().events) == 5 and len(run.result().counts["tags"]) == 3)
    events = flowbci.read_recording(path).events
    assert [event.label for event in events] == ["left", "770", "5", "5", "6"]
    assert events[1].time - events[0].time == pytest.approx(0.25, abs=0.002)


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        content = graph(tags=("TagServer", {"port": taken.getsockname()[1]}))
        with pytest.raises(flowbci.NodeError, match="choose another 'port'"):
            flowbci.run(content, duration=0.1)


def test_tags_are_sent_as_24_bytes():
    recording = noise(1, events=[(0.1, "left"), (0.2, "show/cross"), (0.3, "OVTK_GDF_Foot")])
    with socket.create_server(("127.0.0.1", 0)) as server:
        content = graph(
            "source.events send.events", send=("TagSender", {"port": server.getsockname()[1]})
        )
        result = flowbci.run(content, input=recording, fast=True)
        with server.accept()[0] as client, client.makefile("rb") as stream:
            assert list(struct.iter_unpack("<QQQ", stream.read())) == [(4, 769, 0), (4, 771, 0)]
    assert result.counts == {"send": {"events with no code": 1}}


def written(link, recording, reads=True, **settings):
    port = free_port()
    content = graph(link, out=("TCPWriter", {"port": port} | settings))
    with Run(content, input=recording, fast=True) as run:
        run.advance(0)
        with (
            socket.create_connection(("127.0.0.1", port)) as client,
            client.makefile("rb") as stream,
        ):
            socket.create_connection(("127.0.0.1", port)).close()
            until(lambda: len(run._runner.instance.nodes["out"]._unsent) >= 1)
            run.advance()
            return stream.read() if reads else run.result()


MARKED = noise(1, events=[(0.1, "33024"), (0.2, "right"), (0.3, "jump")])
HEADER = struct.pack(">II", 1, 1)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("raw", HEADER + bytes(24) + struct.pack("<QQ", 33024, 770)),
        ("hex", b"(0x00000000, 0x00008100)\r\n(0x00000000, 0x00000302)\r\n"),
        ("string", b"OVTK_StimulationId_Label_00\r\nOVTK_GDF_Right\r\njump\r\n"),
    ],
    ids=["raw", "hex", "string"],
)
def test_the_writer_sends_events_in_each_form(kind, expected):
    assert written("source.events out.events", MARKED, format=kind) == expected


def test_the_writer_sends_whole_chunks_channel_by_channel():
    found = written("source.signal out.signal", MARKED, chunk=30)
    assert found[:32] == HEADER + struct.pack("<6I", 100, 3, 30, 0, 0, 0)
    chunks = np.frombuffer(found[32:], "<f8").reshape(3, 3, 30)
    np.testing.assert_array_equal(np.hstack(chunks), MARKED.read()[:, :90])


def test_a_client_that_never_reads_is_cut_off_and_the_run_goes_on():
    result = written("source.signal out.signal", noise(2000, rate=1000), reads=False)
    assert result.duration == 2000
    assert result.counts["out"]["clients cut off for falling behind"] >= 1


def test_an_address_needs_a_host_and_a_port():
    assert "HOST:PORT" in problems(graph(), input="openvibe:localhost:http")[0]
    with pytest.raises(InputError, match="say which"):
        flowbci.validate(graph(), input="openvibe")
