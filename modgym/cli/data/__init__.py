"""`modgym data`: the commands that get or make a city's data. Each imports what it needs only when it runs."""

import typer

from modgym.cli.data import fetch, fit
from modgym.cli.examples import epilog

data = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="Get or make the data of a real city.",
    epilog=epilog("data"),
)
data.command(epilog=epilog("data fetch"))(fetch.fetch)
data.command(epilog=epilog("data fit"))(fit.fit)
