"""A TCP client that floods or stalls costs the others nothing, and holds little memory."""

import contextlib
import socket
import struct
import threading
import time
import tracemalloc

import numpy as np

from building import graph, noise
from flowbci import Run


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def tag(code):
    return struct.pack("<QQQ", 4, code, 0)


def codes(caplog):
    return [getattr(record.msg, "code", "") for record in caplog.records]


def test_a_flooding_tag_client_costs_another_none_of_its_tags(caplog):
    port, flood = free_port(), 5000

    def tally():
        result = run.result()
        labels = [event.label for event in result.events]
        dropped = result.counts.get("tags", {}).get("tags past the limit of 2000 a second", 0)
        return labels.count("1"), dropped, [label for label in labels if label != "1"]

    with (
        Run(graph(tags=("TagServer", {"port": port})), input=noise(120)).start() as run,
        contextlib.ExitStack() as stack,
    ):
        until(lambda: run.now > 0.1)
        noisy, quiet = (
            stack.enter_context(socket.create_connection(("127.0.0.1", port))) for _ in range(2)
        )
        for number in range(1, 6):
            noisy.sendall(tag(1) * flood)
            until(lambda: sum(tally()[:2]) == number * flood)  # noqa: B023
            quiet.sendall(tag(100 + number))
        until(lambda: len(tally()[2]) == 5)
    _, dropped, others = tally()
    assert others == ["101", "102", "103", "104", "105"]
    assert dropped >= flood
    assert codes(caplog).count("tags-dropped") == 1


def test_stalled_clients_share_one_backlog_and_a_reader_gets_everything(caplog):
    port, recording, received = free_port(), noise(1600, rate=1000), bytearray(1600 * 3000 * 8)
    content = graph("source.signal out.signal", out=("TCPWriter", {"port": port, "chunk": 1000}))
    with Run(content, input=recording, fast=True) as run, contextlib.ExitStack() as stack:
        run.advance(0)
        clients = [socket.create_connection(("127.0.0.1", port), 30) for _ in range(17)]
        for client in clients:
            assert len(stack.enter_context(client).recv(32)) == 32  # the header: it is accepted
        stream = stack.enter_context(clients[0].makefile("rb"))
        tracemalloc.start()
        stack.callback(tracemalloc.stop)
        # The reader takes each 100 s as it is sent, so that only the others fall behind.
        for number, part in enumerate(np.split(np.frombuffer(received, np.uint8), 16), 1):
            reader = threading.Thread(target=stream.readinto, args=[part])
            reader.start()
            run.advance(100 * number)
            reader.join()
        peak = tracemalloc.get_traced_memory()[1]
    counts = run.result().counts["out"]
    assert peak < 48 * 2**20  # with a backlog each, the 16 stalled clients would hold 256 MiB
    assert counts["clients cut off for falling behind"] == 16
    assert counts["bytes that were not sent"] > 16 * 2**24
    assert codes(caplog).count("client-stalled") == 1
    chunks = np.frombuffer(received).reshape(-1, 3, 1000)
    np.testing.assert_array_equal(np.hstack(chunks), recording.read())
