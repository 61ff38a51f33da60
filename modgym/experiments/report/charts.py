"""The report's pictures, each as a PNG in base64."""

import base64
import io
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from modgym.experiments.results import Results

Stories = Mapping[str, Mapping[str, Any]]
"""Each policy's account of its first episode, as a road environment's `story` gives it."""

_WIDTH_INCHES = 10
_DPI = 110
_GREY = "#8a929c"
_PALE_GREY = "#e4e7eb"

_ROW_INCHES = 0.4
_AXIS_INCHES = 1
_MOST_EPISODE_MARKS = 200
_MARKS_BELOW_ROWS = 0.22
_MARGIN_ROWS = 0.6

_COURSE_INCHES = 5

_MAP_HEIGHTS_INCHES = (0.6, 3.0)
"""The least and the most. Between them a map has the shape of its city."""
_MAP_TITLE_INCHES = 0.35
_COLOUR_BAR_INCHES = 0.7
_COLOUR_PERCENTILES = (2, 98)
"""The ends of a colour scale, so that one odd zone does not wash out the others."""
_LARGEST_DOT_PT2 = 60.0
_ALL_DOTS_PT2 = 16_000


def differences(results: Results) -> str:
    """Each policy's return less the reference's: the episodes, their mean and its interval."""
    others = list(results.episodes)[1:]
    if not others:
        return ""
    figure = _figure(_AXIS_INCHES + _ROW_INCHES * len(others))
    axes = figure.subplots()
    reference_returns = results.values(results.reference, "return")
    for row, policy in enumerate(others):
        gains = np.subtract(results.values(policy, "return"), reference_returns)[:_MOST_EPISODE_MARKS]
        mean, low, high = results.difference(policy)
        axes.plot(gains, np.full(len(gains), row + _MARKS_BELOW_ROWS), "|", color=_GREY)
        axes.errorbar(mean, row, xerr=[[mean - low], [high - mean]], fmt="o", color=f"C{row + 1}", capsize=4)
    axes.axvline(0, color="C0")
    axes.set_yticks(range(len(others)), others, parse_math=False)
    axes.set_ylim(bottom=len(others) - 1 + _MARGIN_ROWS, top=-_MARGIN_ROWS)
    axes.set_xlabel(
        f"Return less that of {results.reference}: mean, 95% interval and episodes", parse_math=False
    )
    return _png(figure)


def course(stories: Stories) -> str:
    """The story's four series against the hour of the day: a panel each, with a line per policy."""
    figure = _figure(_COURSE_INCHES)
    courses = [story["course"] for story in stories.values()]
    panels = figure.subplots(nrows=2, ncols=2, sharex=True)
    for axes, title in zip(panels.flat, courses[0]["series"], strict=True):
        for each in courses:
            axes.plot(each["hour"], np.array(each["series"][title], float))
        axes.set_title(title, fontsize=10, parse_math=False)
        axes.grid(alpha=0.3)
    figure.supxlabel("Hour of the day", fontsize=10)
    # The space keeps Matplotlib from hiding a name that starts with an underscore.
    labels = [f" {name}" for name in stories]
    legend = figure.legend(axes.get_lines(), labels, loc="outside upper center", ncols=5, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return _png(figure)


def maps(stories: Stories) -> str:
    """A row per policy and a column per figure, with one colour scale to a column."""
    city = next(iter(stories.values()))["map"]
    x, y, zone = (np.array(city[key]) for key in ("x", "y", "zone"))
    titles = list(dict.fromkeys(title for story in stories.values() for title in story["by_zone"]))
    true_height = _WIDTH_INCHES / len(titles) * np.ptp(y) / max(np.ptp(x), np.finfo(float).eps)
    row_height = np.clip(true_height, *_MAP_HEIGHTS_INCHES) + _MAP_TITLE_INCHES
    figure = _figure(row_height * len(stories) + _COLOUR_BAR_INCHES)
    panels = figure.subplots(nrows=len(stories), ncols=len(titles), squeeze=False)
    dot_pt2 = min(_LARGEST_DOT_PT2, _ALL_DOTS_PT2 / len(x))
    blank = [None] * (zone.max() + 1)
    for title, column in zip(titles, panels.T, strict=True):
        values = np.array([story["by_zone"].get(title, blank) for story in stories.values()], float)
        low, high = np.nanpercentile(values, _COLOUR_PERCENTILES) if np.isfinite(values).any() else (0, 1)
        for axes, name, by_zone in zip(column, stories, values, strict=True):
            axes.scatter(x, y, s=dot_pt2, c=_PALE_GREY, linewidths=0)
            dots = axes.scatter(x, y, s=dot_pt2, c=by_zone[zone], vmin=low, vmax=high, linewidths=0)
            axes.set_title(name, fontsize=9, parse_math=False)
            axes.set_aspect("equal")
            axes.set_axis_off()
        figure.colorbar(dots, ax=list(column), location="top", shrink=0.8).set_label(title, parse_math=False)
    return _png(figure)


def _figure(height_inches: float) -> Figure:
    return Figure((_WIDTH_INCHES, height_inches), layout="constrained")


def _png(figure: Figure) -> str:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a name with a letter that the font lacks
        figure.savefig(picture, format="png", dpi=_DPI)
    return base64.b64encode(picture.getvalue()).decode()
