"""`modgym estimate`: fit a logit model to a table of choices."""

from pathlib import Path
from typing import Annotated

import typer

from modgym.base.console import working
from modgym.base.errors import InputError


def estimate(
    table: Annotated[Path, typer.Argument(help="The choices, as CSV or Parquet.")],
    model: Annotated[
        Path | None,
        typer.Option(help="A YAML file of utilities. Without one, columns are named like car_time."),
    ] = None,
    choice: Annotated[str | None, typer.Option(help="The column of choices, if it is not 'choice'.")] = None,
    nest: Annotated[list[str] | None, typer.Option(help="A nest, as NAME=FIRST,SECOND. Repeatable.")] = None,
    out: Annotated[Path | None, typer.Option(help="A JSON file for the estimates.")] = None,
) -> None:
    """Fit a multinomial or nested logit model to a table of choices."""
    from modgym.choice.estimation import fit_logit
    from modgym.choice.model import ChoiceModel
    from modgym.readers.choices import guess_model, read_choices

    inputs = [path.resolve() for path in (table, model) if path]
    if out and out.resolve() in inputs:
        raise InputError(f"--out would overwrite the input {out}. Name another file.")
    written = ChoiceModel.load(model) if model else guess_model(table, choice or "choice")
    if choice:
        written = written.changed({"choice": choice})
    nests = written.nests | dict(map(_parse_nest, nest or []))
    with working("Estimating"):
        estimates = fit_logit(read_choices(table, written), nests, fixed=written.fixed, start=written.start)
    typer.echo(str(estimates))
    if out:
        try:
            estimates.save(out)
        except OSError as error:
            raise InputError(f"{out} cannot be written: {error.strerror}. Give --out a file name.") from None
    typer.echo(
        f"Open {out} for the covariances too."
        if out
        else "To save these with their covariances, add --out FILE.json."
    )


def _parse_nest(text: str) -> tuple[str, list[str]]:
    name, _, members = text.partition("=")
    if not name.strip() or not members.strip():
        raise InputError(f"--nest '{text}' needs a name and alternatives. Write it like public=bus,train.")
    return name.strip(), [member.strip() for member in members.split(",")]
