"""Gives the `slow` marker to the tests in slow.txt, which `make test-quick` leaves out.

A line there names a folder, a file or a test function.
"""

import re
from collections import Counter
from pathlib import Path

import pytest

LIST = Path(__file__).with_name("slow.txt")
HEADING = "# The tests that `make test-quick` leaves out. `make slow-list` writes this again."
# What the other tests may take together. Workers share it, and starting them takes time too.
QUICK_SECONDS = 150


def function_of(test_id):
    return re.split(r"[\[@]", test_id)[0]


def mark(items):
    listed = LIST.read_text("utf-8").splitlines()
    prefixes = tuple(line + end for line in listed for end in ("/", "::"))
    for item in items:
        if f"{function_of(item.nodeid)}::".startswith(prefixes):
            item.add_marker(pytest.mark.slow)


class Stopwatch:
    """Times a run, and lists all but the quickest test functions that fit in QUICK_SECONDS."""

    def __init__(self):
        self.seconds, self.cases = Counter(), Counter()

    def pytest_runtest_logreport(self, report):
        self.seconds[function_of(report.nodeid)] += report.duration
        if report.when == "setup":
            self.cases[function_of(report.nodeid)] += 1

    def pytest_sessionfinish(self):
        total, listed = 0, []
        for name in sorted(self.cases, key=lambda name: self.seconds[name] / self.cases[name]):
            total += self.seconds[name]
            if total > QUICK_SECONDS:
                listed.append(name)
        LIST.write_text("\n".join([HEADING, *sorted(listed), ""]), "utf-8")
