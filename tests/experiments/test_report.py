import re
import shutil
from html import escape

import pytest

from modgym.envs.meanings import meaning
from modgym.envs.registry import ENVIRONMENTS, WITH_MANY_AGENTS
from modgym.experiments import Results, evaluate
from modgym.experiments.report import write_report
from modgym.experiments.report.differences import differences
from tests.roads import QUICK

pytestmark = pytest.mark.renders_charts

NAME = "</script><img src=x onerror=document.title='hit'> $\\frac$ [b]"
QUIET_BROWSER = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]
SHORT = {
    "TransitRouting": {"network": "three-line"},
    "Microtransit": {"days": 1, "demand.scale": 0.1},
    "DialARide": {"instance.requests": 6},
    "FleetDesign": {"days": 2},
    "FixedRoute": {"days": 1},
    "Drivers": {"demand.end": "07:40"},
}


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    found = evaluate(policies=["static", "spd"], episodes=2, overrides=QUICK, out=folder)
    episodes, stories, about = (
        dict(zip([NAME, f"{NAME}2"], part.values(), strict=True))
        for part in (found.episodes, found.stories, {1: NAME, 2: NAME})
    )
    renamed = Results(found.config | {"scenario_name": NAME}, episodes, stories, found.headline, about=about)
    write_report(renamed, folder / "report.html")
    return folder / "report.html"


def test_the_report_needs_no_network_and_keeps_names_as_text(page):
    html = page.read_text()
    assert not re.search(r'(src|href)="(?!data:)', html)
    assert "<img src=x" not in html
    assert "&lt;img src=x" in html
    assert html.count("data:image/png") == 3


@pytest.mark.parametrize("entry", [*ENVIRONMENTS, *WITH_MANY_AGENTS], ids=lambda entry: entry.name)
def test_every_policy_and_metric_is_explained(entry, tmp_path):
    policies = entry.default_policies[:2] + ("milp",) * (entry.name == "DialARide")
    found = evaluate(entry.name, policies=policies, episodes=1, overrides=SHORT.get(entry.name, QUICK))
    write_report(found, tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text()
    assert all(escape(entry.env_type.policies[name]) in html for name in policies)
    for metric in found.metrics():
        assert meaning(metric, entry.name).text, metric
        assert metric == "return" or escape(meaning(metric, entry.name).text) in html
    assert "as the reward" not in html
    assert 'class="differences"' in html


def test_the_chart_puts_each_difference_where_it_belongs():
    returns = {"first": [10, 20], "worse": [0, 10], "better": [40, 50], "random": [-900, -900]}
    episodes = {name: [{"return": value} for value in values] for name, values in returns.items()}
    chart = differences(Results({}, episodes, {}, (), yardsticks={"random": {"kind": "random"}}), "return")
    assert re.findall(r'cx="(.+?)%"', chart) == ["3.00", "97.00"]
    assert set(re.findall(r'class="zero" x1="(.+?)%"', chart)) == {"26.50"}, (
        "a quarter of the way from -10 to 30"
    )
    assert "off the scale" in chart


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("google-chrome") or pytest.skip("no Chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        opened = playwright.chromium.launch(executable_path=path, args=QUIET_BROWSER)
        yield opened
        opened.close()


@pytest.mark.parametrize("width", [1366, 375], ids=["laptop", "phone"])
def test_it_fits_a_screen_and_the_replay_plays(page, browser, width):
    tab = browser.new_page(viewport={"width": width, "height": 800})
    errors = []
    tab.on("pageerror", errors.append)
    tab.goto(page.as_uri())
    assert tab.evaluate("document.documentElement.scrollWidth") == width

    def picture():
        return tab.evaluate("document.getElementById('fleet').toDataURL()")

    at_first = picture()
    tab.fill("#time", "19")
    assert tab.inner_text("#clock") == "17:10"
    later = picture()
    tab.select_option("#policy", index=1)
    assert len({at_first, later, picture()}) == 3
    tab.click("#play")
    tab.wait_for_function("document.getElementById('time').value > 19.5")
    assert tab.title() != "hit"
    assert not errors
