"""What each command's --help ends with. The manual shows the same, and the tests run them."""

EXAMPLES = {
    "": ("modgym list", "modgym evaluate --env Rebalancing-Mini --policy even --policy best"),
    "list": ("modgym list",),
    "evaluate": (
        "modgym evaluate --env Rebalancing-Mini --policy even --policy best",
        "modgym evaluate --scenario small --set limits.max_wait_s=120 --episodes 8",
    ),
    "train": ("modgym train --env Rebalancing-Mini --algo plan-value --out runs/mine",),
    "collect": ("modgym collect --env DialARide --policy greedy --episodes 10 --out datasets",),
    "inspect": ("modgym inspect manhattan --out manhattan.png",),
    "benchmark": ("modgym benchmark --env Rebalancing-Mini --env DialARide-Mini",),
    "optimize": ("modgym optimize --scenario town --evaluations 20 --out runs/design",),
    "route": ("modgym route three-line --from A --to C --budget 15min",),
    "estimate": ("modgym estimate choices.csv --out estimates.json",),
    "data": ("modgym data fit --network town --trips trips.csv --out fitted",),
    "data fetch": ("modgym data fetch --month 2025-02",),
    "data fit": ("modgym data fit --network town --trips trips.csv --out fitted",),
}


def epilog(command: str) -> str:
    """The examples of a `command`, or with "" of the whole program. Click does not wrap what follows a \\b."""
    lines = EXAMPLES[command]
    return "\n".join(["\b", "Examples:" if len(lines) > 1 else "Example:", *(f"  {line}" for line in lines)])
