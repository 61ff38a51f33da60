"""The report's sections. Everything that came from a user passes through `escape`."""

import json
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

import yaml

from modgym.base.files import write_text
from modgym.envs.meanings import Meaning, meaning
from modgym.envs.registry import find_entry
from modgym.experiments.report import charts
from modgym.experiments.report.differences import differences
from modgym.experiments.report.markup import paragraph, picture, section, table
from modgym.experiments.results import Results, with_spread

_MOST_METRICS_CHARTED = 6


def write_report(results: Results, path: Path) -> None:
    """Write one HTML file that needs no network: tables, charts and, for road environments, a replay.

    Args:
        results: From `evaluate`. The first episode is shown only if that was given an `out`.
        path: The file to write, or to replace.
    """
    roads = {name: story for name, story in results.stories.items() if "replay" in story}
    sections = [
        _result(results),
        _paired(results),
        _why(results),
        *_matches(results),
        _frames(results),
        *_road_sections(roads),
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


def _meaning(results: Results, metric: str) -> Meaning:
    found = meaning(metric, results.config["env"])
    if metric == "return" and " or " in found.unit:
        options = find_entry(results.config["env"]).default_options | results.config["options"]
        return meaning("profit") if options.get("reward") == "profit" else found._replace(unit="requests")
    return found


def _labelled(results: Results, metric: str) -> str:
    unit = _meaning(results, metric).unit if metric in results.metrics() else ""
    return f"{metric} ({unit})" if unit not in ("", metric) else metric


def _leader(results: Results) -> str:
    return max(results.episodes, key=lambda name: results.summary(name).mean)


def _verdict(results: Results) -> str:
    leader = _leader(results)
    if len(results.episodes) == 1:
        return ""
    runner_up = max(
        (name for name in results.episodes if name != leader), key=lambda name: results.summary(name).mean
    )
    lead = results.difference(leader, reference=runner_up)
    if lead.low == lead.high and lead.mean:
        doubt = "There is no interval, so this may be chance."
    else:
        doubt = (
            "The 95% interval is above 0." if lead.low > 0 else "These episodes cannot tell the two apart."
        )
    return f"{leader} has the highest mean return, {with_spread(lead)} ahead of {runner_up}. {doubt}"


def _result(results: Results) -> str:
    header, rows = results.table()
    return section(
        "Result",
        paragraph(find_entry(results.config["env"]).summary),
        paragraph(_verdict(results)),
        table(
            [_labelled(results, name) for name in header],
            rows,
            [results.about.get(name, "") for name in results.episodes],
        ),
        paragraph(f"Return: {_meaning(results, 'return').text}. A ± is half the width of a 95% interval."),
        *map(paragraph, results.notes()),
    )


def _paired(results: Results) -> str:
    if len(results.episodes) == 1:
        return ""
    return section(
        "Paired differences",
        paragraph(
            f"Each policy's {_labelled(results, 'return')} less that of {results.reference}, on the same episodes. "
            "The dot is the mean, the bar its 95% interval, a thin mark one episode, and the black line no difference."
        ),
        differences(results, "return", with_episodes=True),
    )


def _why(results: Results) -> str:
    if len(results.episodes) == 1:
        return ""
    metrics = [
        name for name in dict.fromkeys(("revenue", "cost", *results.headline)) if name in results.metrics()
    ]
    panels = (
        f"<div><h3>{escape(_labelled(results, name))}</h3><small>{escape(_meaning(results, name).text)}</small>"
        f"{differences(results, name)}</div>"
        for name in metrics[:_MOST_METRICS_CHARTED]
    )
    condition = find_entry(results.config["env"]).env_type.condition
    label = _labelled(results, condition) if condition else "the episode's mean return, over these policies"
    by_episode = charts.gain_by_episode(results, condition, label, _labelled(results, "return"))
    return section(
        "Where the difference comes from",
        paragraph(f"What each policy changes against {results.reference}, paired as above."),
        f'<div class="panels">{"".join(panels)}</div>',
        by_episode
        and paragraph("And on which episodes it gains. A solid dot is the mean of episodes that are alike."),
        picture(by_episode, "The gain by kind of episode", is_wide=False),
    )


def _matches(results: Results) -> list[str]:
    how = "The row's policy is the first operator, and that of the column's number all the others."
    return [
        section(heading, paragraph(how * (at == 0)), table(header, rows))
        for at, (heading, header, rows) in enumerate(results.match_tables())
    ]


def _frames(results: Results) -> str:
    """Those of the reference and of the leader are open."""
    shown = (results.reference, _leader(results))
    frames = [
        f"<details{' open' * (name in shown)}><summary>{escape(name)}</summary>"
        f"{picture(story['picture'], f'The first episode of {name}', is_wide=False)}</details>"
        for name, story in results.stories.items()
        if "picture" in story
    ]
    caption = paragraph(f"{find_entry(results.config['env']).env_type.frame_shows}.")
    return section("How the first episode ended", caption, *frames) if frames else ""


def _road_sections(roads: charts.Stories) -> list[str]:
    if not roads:
        return []
    return [
        section("The course of the first episode", picture(charts.course(roads), "The day, by policy")),
        section(
            "Maps of the first episode",
            paragraph("Each zone's colour is the mean of the rides that began there. Grey zones had none."),
            picture(charts.maps(roads), "Figures by zone of origin"),
        ),
        section("The fleet in the first episode", _asset("replay.html")),
    ]


def _all_figures(results: Results) -> str:
    metrics = results.metrics()
    rows = (
        [
            _labelled(results, name),
            *(with_spread(results.summary(policy, name)) for policy in results.episodes),
        ]
        for name in metrics
    )
    notes = [_meaning(results, name).text for name in metrics]
    return section("All figures", table(["metric", *results.episodes], rows, notes))


def _scenario(results: Results) -> str:
    described = "\n".join(results.stories[results.reference].get("scenario", []))
    settings = yaml.safe_dump(results.config, sort_keys=False, allow_unicode=True)
    return section(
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
