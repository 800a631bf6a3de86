"""The WebSocket node, against clients on loopback."""

import contextlib
import http.client
import json
import socket
from pathlib import Path

import numpy as np
import pytest

import flowbci
from building import collect, graph, noise, problems
from flowbci_nodes.outputs import _web_socket

errors = pytest.importorskip("websockets.exceptions")
connect = pytest.importorskip("websockets.sync.client").connect

EXAMPLE = Path(__file__).parents[3] / "examples" / "browser" / "balloon.json"
EPOCHS = {"cut": ("Epocher", {"length": 0.1, "on": ["stimulus"]})}


@contextlib.contextmanager
def serving(content, monkeypatch, **options):
    """A run that has played 0.1 s, and its port, which the system chooses."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        monkeypatch.setattr(_web_socket, "listen", lambda host, port: listener)
        with flowbci.Run(content, **options) as run:
            port = listener.getsockname()[1]
            run.advance(0.1)
            yield run, port


def client(port, **options):
    return connect(f"ws://127.0.0.1:{port}/", proxy=None, **options)


def ask(page, message):
    page.send(message if isinstance(message, str | bytes) else json.dumps(message))
    return json.loads(page.recv(30))


def flowbci_clock(page):
    """Also shows that all that was sent before has been dealt with."""
    answer = ask(page, {"type": "clock", "sent": 5})
    assert (answer["type"], answer["sent"]) == ("clock", 5)
    return answer["moment"]


def get(port, path, **headers):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as link:
        link.request("GET", path, headers={k.replace("_", "-"): v for k, v in headers.items()})
        response = link.getresponse()
        return response.status, response.read(), response.headers


def test_the_example_sends_values_and_serves_its_page(monkeypatch):
    chunks = []
    with serving(EXAMPLE, monkeypatch, watch={"score.out": chunks.append}) as (run, port):
        assert get(port, "/")[1] == EXAMPLE.with_suffix(".html").read_bytes()
        assert b"export function connect" in get(port, "/flowbci.js")[1]
        with client(port, max_queue=None) as page:
            before = flowbci.clock()
            assert before <= flowbci_clock(page) <= flowbci.clock()
            run.advance(60, fast=True)
            run.stop()
            messages = [json.loads(message) for message in page]
    scores = flowbci.Scores.concatenate(chunks)
    values = [(m["time"], m["values"]["alpha"]) for m in messages if m["type"] == "scores"]
    assert values == [
        (time, None if np.isnan(value) else value)
        for time, value in zip(scores.times, scores.data[:, 0], strict=True)
    ]
    commands = [(m["time"], m["label"]) for m in messages if m["type"] == "event"]
    assert commands == [command[:2] for command in run.result().commands] != []


def test_a_marker_lands_on_its_sample_and_a_replay_equals_live(monkeypatch, tmp_path):
    links = "source.signal cut.signal", "source.events cut.events"
    content, path, live = graph(*links, web="WebSocket", **EPOCHS), tmp_path / "run.xdf", []
    options = {"record": path, "watch": {"cut.out": live.append}}
    with serving(content, monkeypatch, **options) as (run, port), client(port) as page:
        context = run._runner.instance.nodes["web"].context

        def send():  # between two steps, as each `advance` begins the pace anew
            for time in (0.0421, 0.2517):
                marker = {"type": "marker", "label": "stimulus", "moment": context.moment_of(time)}
                page.send(json.dumps(marker))
            flowbci_clock(page)

        run._runner.between_steps(send)
        run.advance(0.5)
    events = flowbci.read_recording(path).events
    np.testing.assert_allclose([event.time for event in events], [0.0421, 0.2517], atol=1e-6)
    for chunk in (1, 7, 500):
        with socket.create_server(("127.0.0.1", 0)) as listener:
            monkeypatch.setattr(_web_socket, "listen", lambda host, port: listener)
            replay = collect(content, "cut.out", input=path, chunk=chunk)
        np.testing.assert_allclose(replay.data, flowbci.Epochs.concatenate(live).data, rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "reason"), [({"input": noise()}, "in a replay"), ({"fast": True}, "real time")]
)
def test_markers_are_refused_where_their_time_means_nothing(monkeypatch, options, reason):
    with serving(graph(web="WebSocket"), monkeypatch, **options) as (_, port), client(port) as page:
        assert reason in ask(page, {"type": "marker", "label": "a"})["message"]


def test_wrong_messages_are_answered_and_counted(monkeypatch):
    now, marker = flowbci.clock(), {"type": "marker", "label": "a"}
    wrong = [
        *("", "{", "[" * 4000, b"\xff", [], {"type": "clock", "sent": float("nan")}),
        *(marker | {"label": label} for label in ("", 5, "a\n", "\ud800", "a" * 201)),
        *(marker | {"moment": at} for at in (None, True, "1", np.nan, 10**400, now + 999, now - 1)),
        marker | {"time": 3},
    ]
    seen = []
    with serving(
        graph(web="WebSocket"), monkeypatch, watch={"source.events": seen.extend}
    ) as found:
        with client(found[1]) as page:
            assert {ask(page, message)["type"] for message in wrong} == {"error"}
        found[0].advance(0.2)
    assert (found[0].result().counts["web"], seen) == ({"messages refused": len(wrong)}, [])


def test_only_its_own_page_and_the_named_origins_connect(monkeypatch):
    content = graph(web=("WebSocket", {"origins": ["http://localhost:5173"]}))
    with serving(content, monkeypatch) as (run, port):
        own = f"http://127.0.0.1:{port}"
        for origin in (None, own, f"http://localhost:{port}", "http://localhost:5173"):
            with client(port, origin=origin) as page:
                flowbci_clock(page)
        others = "null", "file://", "https://example.org", "http://localhost", f"{own}.example.org"
        for origin in others:
            with pytest.raises(errors.InvalidStatus, match="403"):
                client(port, origin=origin)
    assert run.result().counts["web"] == {"pages of another origin turned away": len(others)}


def test_only_the_pages_own_files_are_served_and_not_to_other_sites(monkeypatch, tmp_path):
    (folder := tmp_path / "site").mkdir()
    for name in ("a.html", "b c.js", "ada.xdf", ".hidden.js", "../outside.js"):
        (folder / name).write_text(name)
    with serving(graph(web=("WebSocket", {"page": str(folder / "a.html")})), monkeypatch) as found:
        port = found[1]
        assert get(port, "/b%20c.js?v=1")[:2] == (200, b"b c.js")
        assert get(port, "/")[2]["Content-Security-Policy"] == "frame-ancestors 'self'"
        for path in ("ada.xdf", ".hidden.js", "../outside.js", "%2e%2e/outside.js", "%00.js"):
            assert get(port, f"/{path}")[0] == 404
        assert get(port, "/", Host=f"example.org:{port}")[0] == 403
        assert get(port, "/", Sec_Fetch_Site="cross-site")[0] == 403


@pytest.mark.parametrize(
    ("messages", "count"),
    [(["a" * 5000], "for too long a message"), (["{}"] * 5000, "for sending too often")],
    ids=["size", "rate"],
)
def test_a_client_that_sends_too_much_is_cut_off(monkeypatch, messages, count):
    with (
        serving(graph(web="WebSocket"), monkeypatch) as (run, port),
        client(port, max_queue=None) as page,
        pytest.raises(errors.ConnectionClosed),
    ):
        for message in messages:
            page.send(message)
        while True:
            page.recv(30)
    assert run.result().counts["web"][f"clients cut off {count}"] == 1


def test_clients_that_never_read_or_speak_hold_up_nothing(monkeypatch):
    events = [(1 + n / 100, "a" * 50_000) for n in range(400)]
    content = graph("source.events web.events", web="WebSocket")
    with (
        serving(content, monkeypatch, input=noise(events=events), fast=True) as (run, port),
        socket.create_connection(("127.0.0.1", port)),
        client(port, max_queue=1, close_timeout=0) as page,
    ):
        flowbci_clock(page)
        run.advance()
    assert run.result().counts["web"] == {"clients cut off for falling behind": 1}


def test_it_listens_on_loopback_and_names_a_port_that_is_taken():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        content = graph(web=("WebSocket", {"port": taken.getsockname()[1]}))
        with pytest.raises(flowbci.FlowbciError, match=r"cannot listen on 127\.0\.0\.1"):
            flowbci.run(content, duration=1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"origins": ["null"]}, "any web site"),
        ({"origins": ["*"]}, "an origin is like"),
        ({"origins": ["http://localhost:5173/game"]}, "no path"),
        ({"page": "absent.html"}, "that exists"),
    ],
)
def test_wrong_settings(settings, message):
    assert message in problems(graph(web=("WebSocket", settings)))[0]
