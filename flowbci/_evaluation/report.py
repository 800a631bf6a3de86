"""An evaluation as one self-contained HTML page."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from flowbci._evaluation.cued import CuedScorer
from flowbci._evaluation.drawing import as_svg, plot_style
from flowbci._evaluation.estimates import Estimate
from flowbci._evaluation.physiology import physiology
from flowbci._evaluation.plots import courses, roc_curves, timeline, trade_off
from flowbci._evaluation.scoring import Figures
from flowbci._evaluation.trace import Trace
from flowbci._io.files import replace_atomically

_MOST_TIMELINES = 12


def write_report(
    path: Path,
    traces: Sequence[Trace],
    curve: Sequence[tuple[float, Figures]],
    estimates: Mapping[str, Estimate],
    **texts: Any,
) -> None:
    from flowbci import __version__

    by_recording = itertools.groupby(traces, lambda trace: trace.recording)
    names = texts["result"]["recordings"][:_MOST_TIMELINES]
    scorer, parts = traces[0].scorer, [trace.replay for trace in traces]
    ranked = scorer.ranked(parts) if isinstance(scorer, CuedScorer) else {}
    draw = courses if scorer.task == "continuous" else timeline
    with plot_style():
        content = {
            "curve": curve and as_svg(trade_off(curve, estimates)),
            "roc": ranked and as_svg(roc_curves(ranked)),
            "timelines": [
                as_svg(draw(list(group), Path(name).name))
                for name, (_, group) in zip(names, by_recording, strict=False)
            ],
            "physiology": [
                (heading, caption, as_svg(figure))
                for heading, caption, figure in physiology(traces)
            ],
        }
    source = files(__package__).joinpath("report.html").read_text("utf-8")
    template = Environment(autoescape=True, undefined=StrictUndefined).from_string(source)
    page = template.render(version=__version__, **texts, **content)
    with replace_atomically(path) as file:
        file.write(page.encode(errors="replace"))
