"""The report's sections. Everything that came from a user passes through `escape`."""

import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

import yaml

from modgym.base.files import write_text
from modgym.experiments.report import charts
from modgym.experiments.results import Results, with_spread


def write_report(results: Results, path: Path) -> None:
    """Write one HTML file that needs no network: tables, charts and, for road environments, a replay.

    Args:
        results: From `evaluate`. The first episode is shown only if that was given an `out`.
        path: The file to write, or to replace.
    """
    roads = {name: story for name, story in results.stories.items() if "replay" in story}
    sections = [
        _policies(results),
        *(_section(heading, _table(header, rows)) for heading, header, rows in results.match_tables()),
        *_road_sections(roads),
        *_last_frames(results.stories),
        _all_figures(results),
        _scenario(results),
    ]
    page = Template(_asset("page.html")).substitute(
        title=escape(results.title()),
        sections="\n".join(sections),
        data=_replay_data(roads),
        script=_asset("replay.js") if roads else "",
    )
    write_text(path, page)


def _policies(results: Results) -> str:
    chart = _picture(charts.differences(results), "Paired differences")
    notes = (f"<p>{escape(line)}</p>" for line in results.notes())
    return _section("Policies", _table(*results.table()), *notes, chart)


def _road_sections(roads: charts.Stories) -> list[str]:
    if not roads:
        return []
    return [
        _section("The course of the first episode", _picture(charts.course(roads), "The day, by policy")),
        _section("Maps of the first episode", _picture(charts.maps(roads), "Figures by zone of origin")),
        _section("The fleet in the first episode", _asset("replay.html")),
    ]


def _last_frames(stories: charts.Stories) -> list[str]:
    return [
        _section(f"The first episode of {name}", _picture(story["picture"], "Its last frame"))
        for name, story in stories.items()
        if "picture" in story
    ]


def _all_figures(results: Results) -> str:
    rows = (
        [metric, *(with_spread(results.summary(policy, metric)) for policy in results.episodes)]
        for metric in results.metrics()
    )
    return _section("All figures", _table(["metric", *results.episodes], rows))


def _scenario(results: Results) -> str:
    described = "\n".join(results.stories[results.reference].get("scenario", []))
    settings = yaml.safe_dump(results.config, sort_keys=False, allow_unicode=True)
    return _section(
        "Scenario",
        f"<pre>{escape(described)}</pre>",
        f"<details><summary>Settings</summary><pre>{escape(settings)}</pre></details>",
    )


def _replay_data(roads: charts.Stories) -> str:
    """JSON for replay.js, without any `<`, so that no name can close the script element around it."""
    replays = {
        "map": next((story["map"] for story in roads.values()), None),
        "policies": [{"name": name, **story["replay"]} for name, story in roads.items()],
    }
    return json.dumps(replays, separators=(",", ":")).replace("<", "\\u003c")


def _asset(name: str) -> str:
    return files("modgym.experiments.report").joinpath(name).read_text(encoding="utf-8")


def _section(title: str, *parts: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{''.join(parts)}</section>"


def _picture(png_base64: str, description: str) -> str:
    if not png_base64:
        return ""
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{escape(png_base64)}">'


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line(row, "td") for row in rows)
    return f'<div class="wide"><table>{line(header, "th")}{body}</table></div>'
