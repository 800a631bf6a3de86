"""An evaluation as one self-contained HTML page."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from flowbci._errors import InputError
from flowbci._evaluation.drawing import as_svg, plot_style
from flowbci._evaluation.evaluation import Evaluation
from flowbci._evaluation.physiology import physiology
from flowbci._evaluation.plots import timeline, trade_off
from flowbci._io.files import check_writable, replace_atomically

_MOST_TIMELINES = 12


def check_report_name(path: Path, reads: Iterable[Path] = ()) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"the report is a web page, so its name should end in .html, not {path}.")
    check_writable(path, reads=reads)


def write_report(evaluation: Evaluation, path: Path) -> None:
    from flowbci import __version__

    check_report_name(path, (f for own in evaluation._traces for f in own.plan.reads(own.model)))
    by_recording = itertools.groupby(evaluation._traces, lambda trace: trace.recording)
    names = evaluation.recordings[:_MOST_TIMELINES]
    with plot_style():
        curve = evaluation.curve()
        content = {
            "curve": curve and as_svg(trade_off(curve, evaluation.estimates)),
            "timelines": [
                as_svg(timeline(list(traces), Path(name).name))
                for name, (_, traces) in zip(names, by_recording, strict=False)
            ],
            "physiology": [
                (heading, caption, as_svg(figure))
                for heading, caption, figure in physiology(evaluation._traces)
            ],
        }
    source = files(__package__).joinpath("report.html").read_text("utf-8")
    template = Environment(autoescape=True, undefined=StrictUndefined).from_string(source)
    page = template.render(
        result=evaluation.to_dict(),
        rows=evaluation._rows(),
        tally=evaluation._tally(),
        version=__version__,
        **content,
    )
    with replace_atomically(path) as file:
        file.write(page.encode(errors="replace"))
