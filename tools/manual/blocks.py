"""A generated block stands between `<!-- generated: KIND ARGUMENT ... -->` and `<!-- end -->`."""

import re
from collections.abc import Callable
from pathlib import Path

from tools.manual import api, catalogue, commands, settings

ROOT = Path(__file__).parents[2]

_BLOCK = re.compile(r"(<!-- generated: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
_KINDS: dict[str, Callable[..., str]] = {
    "settings": settings.settings_table,
    "options": settings.options_table,
    "baselines": catalogue.baselines_table,
    "tasks": catalogue.tasks_table,
    "metrics": catalogue.metrics_table,
    "commands": commands.commands_reference,
    "api": api.api_reference,
}


def pages() -> list[Path]:
    """Every Markdown file of the manual."""
    return [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]


def refreshed(text: str) -> str:
    """A page with all its generated blocks written anew."""

    def block(found: re.Match[str]) -> str:
        kind, *arguments = found[2].split()
        return f"{found[1]}\n{_KINDS[kind](*arguments).strip()}\n\n{found[3]}"

    return _BLOCK.sub(block, text)
