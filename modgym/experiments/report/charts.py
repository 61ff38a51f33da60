"""The report's pictures, each as a PNG in base64."""

import base64
import io
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from modgym.experiments.report.differences import colour_of, contenders
from modgym.experiments.results import Results

Stories = Mapping[str, Mapping[str, Any]]
"""Each policy's account of its first episode, as a road environment's `story` gives it."""

_WIDTH_INCHES = 10
_DPI = 110
_SHARP_DPI = 150
_PALE_GREY = "#e4e7eb"

_GAIN_INCHES = (5.6, 4.0)
_MOST_EPISODE_DOTS = 200
_MOST_GROUPS = 6
_FEWEST_IN_A_GROUP = 3

_COURSE_INCHES = 5

_MAP_HEIGHTS_INCHES = (0.6, 3.0)
"""The least and the most. Between them a map has the shape of its city."""
_MAP_TITLE_INCHES = 0.35
_COLOUR_BAR_INCHES = 0.7
_COLOUR_PERCENTILES = (2, 98)
"""The ends of a colour scale, so that one odd zone does not wash out the others."""
_LARGEST_DOT_PT2 = 60.0
_ALL_DOTS_PT2 = 16_000


def gain_by_episode(results: Results, condition: str | None, x_label: str, y_label: str) -> str:
    """Each policy's paired gain against the metric `condition`, or else against the episode's mean return."""
    shown = contenders(results)
    reference = np.array(results.values(results.reference, "return"))
    x = np.mean([results.values(name, condition or "return") for name in (results.reference, *shown)], axis=0)
    if not np.ptp(x) > 0:
        return ""
    groups = np.array_split(np.argsort(x), np.clip(len(x) // _FEWEST_IN_A_GROUP, 1, _MOST_GROUPS))
    figure = Figure(_GAIN_INCHES, layout="constrained")
    axes = figure.subplots()
    lines = []
    for name in shown:
        gains = results.values(name, "return") - reference
        colour = colour_of(results, name)
        if len(x) <= _MOST_EPISODE_DOTS:
            axes.scatter(x, gains, s=12, color=colour, alpha=0.35, linewidths=0)
        means = [(x[group].mean(), gains[group].mean()) for group in groups]
        lines += axes.plot(*np.transpose(means), color=colour, marker="o", markersize=4)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set_xlabel(x_label, parse_math=False)
    axes.set_ylabel(f"{y_label} less {results.reference}'s", parse_math=False)
    _legend(figure, lines, shown, columns=3)
    return _png(figure, _SHARP_DPI)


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
    _legend(figure, axes.get_lines(), stories, columns=5)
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


def _legend(figure: Figure, lines: Iterable[Any], names: Iterable[str], columns: int) -> None:
    labels = [
        f" {name}" for name in names
    ]  # the space keeps Matplotlib from hiding a name that starts with _
    legend = figure.legend(lines, labels, loc="outside upper center", ncols=columns, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _figure(height_inches: float) -> Figure:
    return Figure((_WIDTH_INCHES, height_inches), layout="constrained")


def _png(figure: Figure, dpi: int = _DPI) -> str:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a name with a letter that the font lacks
        figure.savefig(picture, format="png", dpi=dpi)
    return base64.b64encode(picture.getvalue()).decode()
