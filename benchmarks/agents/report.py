"""The tables and the curves of docs/agents.md, from what `measure` has left in OUT.

python -m benchmarks.agents.report OUT
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.agents.rows import ROWS, Row
from benchmarks.common import ROOT, print_table
from modgym.agents.pretrained import pretrained_run
from modgym.base.files import read_json
from modgym.envs.registry import find_entry
from modgym.envs.tasks import TASKS
from modgym.experiments.statistics import paired_interval

CURVES = ROOT / "docs" / "images" / "learning-curves.png"
_COLOURS = {
    "plan-value": "C0",
    "es": "C1",
    "ppo": "C2",
    "sac": "C3",
    "maskable-ppo": "C4",
    "shared-ppo": "C5",
}
_PANELS = (5, 4)
_LOWEST_PERCENT = -30


def measured(out: Path, row: Row) -> list[dict[str, Any]]:
    return [read_json(file) for file in sorted(row.folder(out).glob("seed=*/measured.json"))]


def signed(percent: float) -> str:
    return f"{percent:+.1f}".replace("-", "−")


def gain(seeds: list[list[float]], reference: list[float]) -> str:
    """Of the seeds' mean return in each episode, with its paired interval."""
    estimate = paired_interval(np.mean(seeds, axis=0).tolist(), reference)
    unit = abs(np.mean(reference)) / 100
    return f"{signed(estimate.mean / unit)}% ± {(estimate.high - estimate.mean) / unit:.1f}"


def by_seed(seeds: list[list[float]], reference: list[float]) -> str:
    return ", ".join(signed(100 * (np.mean(each) / np.mean(reference) - 1)) for each in seeds)


def in_order(out: Path, ablations: bool) -> Iterator[tuple[Row, list[dict[str, Any]], dict[str, Any]]]:
    for task in TASKS:
        for row in ROWS:
            if row.task == task.name and row.is_ablation == ablations and (runs := measured(out, row)):
                yield row, runs, read_json(out / f"{task.name}.json")


def learner_rows(out: Path) -> Iterator[list[str]]:
    for row, runs, _ in in_order(out, ablations=False):
        cpu_s = f"{np.median([run['cpu_s'] for run in runs]):.0f}"
        for task, key in ((row.task, "returns"), (row.also_plays, "elsewhere")):
            if task:
                marks = read_json(out / f"{task}.json")
                seeds = [run[key] for run in runs]
                gains = [
                    gain(seeds, marks["constant"]),
                    gain(seeds, marks["best"]),
                    by_seed(seeds, marks["best"]),
                ]
                is_shipped = pretrained_run(find_entry(task)).algo == row.algo
                shipped = gain(seeds[:1], marks["best"]) if is_shipped else ""
                yield [task, f"`{row.algo}`", cpu_s, *gains, shipped]


def recorded_rows(out: Path) -> Iterator[list[str]]:
    for row, runs, marks in in_order(out, ablations=False):
        if "recorded" in runs[0]:
            seeds = [run["recorded"] for run in runs]
            yield [row.task, gain(seeds, marks["recorded"]), by_seed(seeds, marks["recorded"])]


def ablation_rows(out: Path) -> Iterator[list[str]]:
    """Each against the row that has the ingredient, with the same seeds."""
    for row, runs, _ in in_order(out, ablations=True):
        for other in ROWS:
            if (other.task, other.name) == (row.task, row.against):
                whole = np.mean(
                    [run["returns"] for run in measured(out, other)][: len(runs)], axis=0
                ).tolist()
                change = gain([run["returns"] for run in runs], whole)
                yield [row.task, f"`{row.algo}` {row.variant}", str(len(runs)), change]


def draw_curves(out: Path) -> None:
    figure = Figure((12, 11), layout="constrained")
    axes = figure.subplots(*_PANELS).ravel()
    panels = dict(zip((task.name for task in TASKS), axes, strict=False))
    lines = {}
    for row, runs, marks in in_order(out, ablations=False):
        panel = panels[row.task]
        best = np.mean(marks["best in validation"])
        shares = 100 * np.array(runs[0]["curve"])[:, 0]
        percents = np.array(
            [100 * (np.interp(shares / 100, *np.array(run["curve"]).T) / best - 1) for run in runs]
        )
        colour = _COLOURS[row.algo]
        (lines[row.name],) = panel.plot(shares, percents.mean(axis=0), color=colour, marker=".")
        panel.fill_between(shares, percents.min(axis=0), percents.max(axis=0), color=colour, alpha=0.2, lw=0)
        constant = 100 * (np.mean(marks["constant in validation"]) / best - 1)
        lines["best"] = panel.axhline(0, color="black", lw=0.8)
        lines["constant"] = panel.axhline(constant, color="grey", lw=0.8, ls="--")
        panel.set(title=row.task, ylim=(_LOWEST_PERCENT, 12))
    for spare in axes[len(panels) :]:
        spare.axis("off")
    lines = dict(sorted(lines.items(), key=lambda item: item[0] not in _COLOURS))
    axes[len(panels)].legend(lines.values(), lines, loc="center", frameon=False)
    figure.supxlabel("Share of the training, %")
    figure.supylabel("Return over best, % (mean and range of the seeds)")
    figure.savefig(CURVES, dpi=80)


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    out = Path(sys.argv[1])
    names = [task.name for task in TASKS]
    by_task = sorted(learner_rows(out), key=lambda cells: names.index(cells[0]))
    print_table(
        ["Task", "Learner", "Training, s", "Over `constant`", "Over `best`", "By seed", "`pretrained`"],
        by_task,
    )
    print_table(["Task", "Over `best`", "By seed"], recorded_rows(out))
    print_table(["Task", "Learner", "Seeds", "Change in return"], ablation_rows(out))
    draw_curves(out)


if __name__ == "__main__":
    main()
