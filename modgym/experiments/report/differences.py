"""Paired differences as a chart. It is HTML and SVG in per cent of its width, so it reads on any screen."""

import math
from html import escape
from typing import Any

import numpy as np

from modgym.experiments.results import Results, number, with_spread

_MOST_EPISODE_MARKS = 200
_MARGIN_PERCENT = 3.0
_COLOURS = (
    "#1f77b4",
    "#ff7f0e",
    "#2ca02c",
    "#d62728",
    "#9467bd",
    "#8c564b",
    "#e377c2",
    "#7f7f7f",
    "#bcbd22",
    "#17becf",
)
"""Matplotlib's, so that a policy has one colour throughout the report."""


def colour_of(results: Results, policy: str) -> str:
    """The colour of a `policy` in every chart."""
    return _COLOURS[list(results.episodes).index(policy) % len(_COLOURS)]


def contenders(results: Results) -> list[str]:
    """The policies that set a chart's scale: all but the reference and `random`, which would dwarf the others."""
    others = list(results.episodes)[1:]
    return [name for name in others if results.yardsticks.get(name, {}).get("kind") != "random"] or others


def differences(results: Results, metric: str, with_episodes: bool = False) -> str:
    """A row for each policy but the reference: its mean difference in `metric`, its interval, and the episodes."""
    estimates = {name: results.difference(name, metric) for name in list(results.episodes)[1:]}
    reference = results.values(results.reference, metric)
    has_marks = with_episodes and len(reference) <= _MOST_EPISODE_MARKS
    marks: dict[str, Any] = {
        name: np.subtract(results.values(name, metric), reference) if has_marks else [] for name in estimates
    }
    ends = [0.0, *(value for name in contenders(results) for value in (*estimates[name], *marks[name]))]
    low = np.nanmin(ends)
    span = (np.nanmax(ends) - low) or 1.0

    def place(value: float) -> str:
        percent = _MARGIN_PERCENT + (100 - 2 * _MARGIN_PERCENT) * (value - low) / span
        return f"{min(max(percent, 0.0), 100.0):.2f}%"

    def tick(value: float, kind: str) -> str:
        return f'<line class="{kind}" x1="{place(value)}" x2="{place(value)}" y1="0" y2="100%"/>'

    rows = []
    for name, estimate in estimates.items():
        if math.isnan(estimate.mean):
            continue
        is_shown = low <= estimate.mean <= low + span
        shapes = [
            tick(0.0, "zero"),
            *(tick(mark, "episode") for mark in marks[name] if low <= mark <= low + span),
        ]
        if is_shown:
            shapes.append(
                f'<line class="interval" x1="{place(estimate.low)}" x2="{place(estimate.high)}" y1="50%" y2="50%"/>'
            )
            shapes.append(f'<circle cx="{place(estimate.mean)}" cy="50%" r="5"/>')
        text = (
            results.gain_text(name)
            if metric == "return"
            else "+" * (estimate.mean > 0) + with_spread(estimate)
        )
        rows.append(
            f'<div class="row"><span>{escape(name)}</span><span>{text}{"" if is_shown else ", off the scale"}</span>'
            f'<svg aria-hidden="true" style="color:{colour_of(results, name)}">{"".join(shapes)}</svg></div>'
        )
    scale = f'<div class="scale"><span>{_end(low)}</span><span>{_end(low + span)}</span></div>'
    return f'<div class="differences">{"".join(rows)}{scale}</div>' if rows else ""


def _end(value: float) -> str:
    return number(value) if value else "0"
