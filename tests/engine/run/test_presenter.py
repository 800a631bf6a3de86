import sys
import threading
from collections import Counter

import pytest

from flowbci import Event, Events
from flowbci._run.presenter import Presenter

FRAME = 1 / 60
FLASH, TARGET, NEXT = Event(1, "flash/1"), Event(1, "target/1", 9), Event(1.01, "flash/2")


def presenter(origin=1000.0):
    counts = Counter()
    return Presenter(lambda: origin, lambda what, number: counts.update({what: number})), counts


def test_cues_wait_for_their_frame_and_take_its_time():
    gate, counts = presenter()
    assert not gate._gate(Events([FLASH, TARGET, NEXT]), now=1.02)
    assert gate.due(1001.05) == []
    assert gate.due(1001.2) == [FLASH, TARGET]  # the next flash gets a frame of its own
    gate.presented([FLASH, TARGET], 1001.11, FRAME)
    assert not gate._gate(Events(), now=1.1)
    time = pytest.approx(1.11)
    assert list(gate._gate(Events(), now=1.125)) == [(time, "flash/1", 0), (time, "target/1", 9)]
    assert not counts


def test_a_late_frame_is_counted_and_stamped_when_it_really_came():
    gate, counts = presenter()
    gate._gate(Events([FLASH]), now=1)
    gate.presented(gate.due(1001.1), 1001.15, FRAME)
    assert gate._gate(Events(), now=2)[0].time == pytest.approx(1.15)
    assert counts == {"late frames": 1}


def test_a_cue_that_was_never_shown_is_marked_as_unseen():
    gate, counts = presenter()
    gate._gate(Events([FLASH]), now=1)
    assert list(gate._gate(Events(), now=3)) == [(1.1, "screen/unseen/flash/1", 0)]
    assert (gate.due(1003), counts) == ([], {"cues never shown": 1})


def test_a_cue_that_is_shown_before_a_late_graph_gives_it_is_one_event_and_one_withdrawn_is_none():
    planned = [FLASH, NEXT]
    gate = Presenter(lambda: 1000.0, None, lambda until: list(planned))
    gate.schedule()
    gate._gate(Events(), now=0)
    assert gate.schedule() == (1000.1, [FLASH, NEXT])
    gate.presented([FLASH], 1001.1, FRAME)
    assert gate.schedule()[1] == [NEXT]
    planned.clear()
    assert list(gate._gate(Events([FLASH, NEXT]), now=5)) == [(pytest.approx(1.1), "flash/1", 0)]
    assert gate.schedule()[1] == [NEXT]
    gate.withdraw()
    gate.unseen([NEXT])
    assert not gate.schedule()[1] and not gate._gate(Events(), now=9)


def test_with_no_real_pace_the_cues_pass_as_they_are():
    gate, _ = presenter(origin=None)
    assert list(gate._gate(Events([FLASH]), now=1)) == [FLASH]


def test_two_threads_lose_no_cue_and_show_none_twice(request):
    usual = sys.getswitchinterval()
    request.addfinalizer(lambda: sys.setswitchinterval(usual))
    sys.setswitchinterval(1e-6)
    (gate, counts), done, frames = presenter(origin=0.0), threading.Event(), []

    def window():
        while not done.is_set():
            frames.append(gate.due(1e9)) if gate._asked else None

    thread = threading.Thread(target=window)
    thread.start()
    for number in range(20_000):
        gate._gate(Events(Event(number, f"flash/{n}") for n in range(3)), now=number + 2)
    done.set()
    thread.join()
    assert {len(frame) for frame in frames} <= {0, 3}
    assert sum(map(len, frames)) + counts["cues never shown"] == 60_000
