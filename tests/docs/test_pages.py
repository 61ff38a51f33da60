"""The manual says what the code does."""

import importlib.util
import re
import tomllib

import pytest
import yaml

import modgym
from modgym.envs.registry import ENVIRONMENTS, WITH_MANY_AGENTS
from modgym.envs.tasks import TASKS
from modgym.experiments.yardsticks.policies import YARDSTICKS
from tests.conftest import ROOT
from tools.manual.blocks import pages, refreshed

DOCS = ROOT / "docs"
ENTRIES = [*ENVIRONMENTS, *WITH_MANY_AGENTS]
every_page = pytest.mark.parametrize("page", pages(), ids=lambda page: str(page.relative_to(ROOT)))


@every_page
def test_generated_parts_are_up_to_date(page):
    assert refreshed(page.read_text()) == page.read_text(), "run python -m tools.manual"


@every_page
def test_links_files_and_scripts_exist(page):
    text = re.sub(r"<!-- generated: api.*?<!-- end -->", "", page.read_text(), flags=re.DOTALL)
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for path in re.findall(r"\b(configs/[\w/-]+\.yaml)", text):
        assert (ROOT / path).exists(), path
    for module in re.findall(r"python -m ([\w.]+\w)", text):
        assert importlib.util.find_spec(module), module


def test_the_site_lists_every_page():
    listed = re.findall(r'"([\w/-]+\.md)"', (ROOT / "zensical.toml").read_text())
    assert sorted(DOCS / name for name in listed) == sorted(DOCS.rglob("*.md"))


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.name)
def test_an_environments_page_has_the_one_shape(entry):
    name = re.sub(r"(?<=.)([A-Z])", r"-\1", entry.name).lower()
    text = (DOCS / "environments" / f"{name}.md").read_text()
    assert text.startswith(f"# {entry.name}\n\n![")
    headings = re.findall(r"^## (.+)", text, re.MULTILINE)
    assert headings == ["Observation", "Action", "Reward", "End", "Options", "Tasks", "Baselines", "Versions"]


def test_the_glossary_has_every_word_of_every_policys_name():
    first_cells = re.findall(r"^\| (.+?) \|", (DOCS / "glossary.md").read_text(), re.MULTILINE)
    known = set(re.findall(r"`(.+?)`", " ".join(first_cells)))
    for policy in {
        *YARDSTICKS,
        "pretrained",
        *(name for entry in ENTRIES for name in entry.env_type.policies),
    }:
        assert policy in known or set(policy.split("-")) <= known, policy


def test_the_readme_repeats_the_returns_of_the_table_of_tasks():
    def rows(page):
        lines = [line for line in page.read_text().splitlines() if line.startswith("|")]
        cells = [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]
        return {re.sub(r"\[(.+)\].*", r"\1", row[0]): row for row in cells}

    readme, table = rows(ROOT / "README.md"), rows(DOCS / "tasks.md")
    for task in TASKS:
        assert readme[task.name][2:] == [table[task.name][column] for column in (3, 5, 8)]


def test_the_version_is_the_same_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert project["version"] == citation["version"] == modgym.__version__
