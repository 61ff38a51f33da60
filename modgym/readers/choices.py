"""A table of choices: wide (a row per choice) or long (a row per choice and alternative)."""

import dataclasses
import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.choice.model import ChoiceModel
from modgym.choice.observations import Choices
from modgym.readers.cells import Cells
from modgym.readers.formulas import Formula, column_numbers
from modgym.readers.table import column_names, read_table, simplified

MAX_GUESSED_ALTERNATIVES = 50
_AVAILABLE = ("available", "availability", "avail", "av")


class _Rows(NamedTuple):
    """What each row of a table says, whether the table is wide or long."""

    situation: Array
    """The number of the choice that the row belongs to."""
    describes: Array
    """Indexed [row, alternative]: whether the row holds that alternative's attributes."""
    chosen: Array
    """The position of the alternative that the row chooses, or -1."""


def read_choices(path: Path | str, model: ChoiceModel | Mapping[str, Any] | Path | str) -> Choices:
    """The choices in a table, ready for `fit_logit`.

    Args:
        path: A CSV or Parquet file, with a row per choice or a row per choice and alternative.
        model: Which columns enter which utility: a `ChoiceModel`, its YAML file, or a mapping of its keys.
    """
    model = ChoiceModel.load(model)
    cells = _kept_rows(Path(path), model)
    situation, describes, chosen = _long(cells, model) if model.situation else _wide(cells, model)
    coefficients = list(dict.fromkeys(name for utility in model.utilities for name in utility))
    available = np.zeros((situation.max() + 1, len(model.alternatives)), bool)
    attributes = np.zeros((*available.shape, len(coefficients)))
    for position, alternative in enumerate(model.alternatives.values()):
        offered = Formula(alternative.available).values(cells, describes[:, position]) != 0
        problem = f"is a choice of an alternative for which `{alternative.available}` is false. Correct one."
        cells.require(offered | (chosen != position), model.choice, problem)
        available[situation[offered], position] = True
        for name, formula in model.utilities[position].items():
            values = Formula(formula).values(cells, offered)
            attributes[situation[offered], position, coefficients.index(name)] = values[offered]
    decides = chosen >= 0
    weights = _weights(cells, model, decides)
    deciding = np.flatnonzero(decides)[np.argsort(situation[decides])]
    names = list(model.alternatives)
    return Choices(names, coefficients, attributes, chosen[deciding], available, weights[deciding])


def guess_model(path: Path | str, choice: str = "choice") -> ChoiceModel:
    """The model of a wide table with columns such as car_time (or time_car) and car_available.

    Each attribute gets one coefficient, and each alternative but the first in the alphabet a constant.
    """
    cells = read_table(Path(path), [choice])
    taken = cells.ids(choice).str.to_lowercase()
    names = sorted(set(taken))
    if not 2 <= len(names) <= MAX_GUESSED_ALTERNATIVES:
        raise InputError(
            f"{path} has {len(names)} different values in '{choice}', not 2 to {MAX_GUESSED_ALTERNATIVES}. "
            "Check that it has rows and that this is the column of choices."
        )
    utilities: dict[str, dict[str, str]] = {name: {f"constant_{name}": "1"} for name in names}
    utilities[names[0]] = {}
    available = dict.fromkeys(names, "1")
    described = []
    unused = []
    for column in sorted(column_names(Path(path), [choice]), key=simplified):
        name, attribute = _split_name(column, names)
        formula = _in_formula(column)
        described.append(name)
        if attribute in utilities.get(name, {}):
            raise InputError(
                f"{path} has two columns for the {attribute} of {name}, one of them '{column}'. "
                "Remove one, or give a model file."
            )
        if attribute in _AVAILABLE:
            available[name] = formula
        elif attribute:
            utilities[name][attribute] = formula
        elif column and simplified(column) != simplified(choice):
            unused.append(column)
    problem = "has no column such as NAME_time or NAME_available. Correct it, add one, or give a model file."
    cells.require(taken.is_in(described), choice, problem)
    if unused:
        logging.getLogger("modgym").warning(
            "%s: these columns name no alternative: %s.", path, ", ".join(unused)
        )
    alternatives = {name: {"available": available[name], "utility": utilities[name]} for name in names}
    return ChoiceModel.parse({"choice": choice, "alternatives": alternatives}, str(path))


def _identifier(name: str) -> str:
    """A name's words in lower case, joined by underscores."""
    return "_".join("".join(letter if letter.isalnum() else " " for letter in name.lower()).split())


def _in_formula(column: str) -> str:
    """A column's name as a formula spells it."""
    return column if column.isascii() and column.isidentifier() else f"`{column.replace('`', ' ')}`"


def _split_name(column: str, alternatives: list[str]) -> tuple[str, str]:
    """The alternative and the attribute in a column's name, or blanks."""
    words = _identifier(column)
    for name in sorted(alternatives, key=len, reverse=True):
        for attribute in (
            words.removeprefix(f"{_identifier(name)}_"),
            words.removesuffix(f"_{_identifier(name)}"),
        ):
            if attribute != words:
                return name, attribute
    return "", ""


def _kept_rows(path: Path, model: ChoiceModel) -> Cells:
    formulas = [model.keep, model.weight, *(each.available for each in model.alternatives.values())]
    formulas += [formula for utility in model.utilities for formula in utility.values()]
    columns = [column for column in (model.choice, *model.situation_columns, model.alternative) if column]
    _check_split_names(path, formulas, columns)
    cells = read_table(path, columns + [column for text in formulas for column in Formula(text).columns])
    keep = Formula(model.keep).values(cells, np.ones(len(cells), bool)) != 0
    if not keep.any():
        cure = f"Check 'keep: {model.keep}'." if len(cells) else "Add rows below the header."
        raise InputError(f"{path} has no choices to estimate from. {cure}")
    if not keep.all():
        logging.getLogger("modgym").info("%s: 'keep' leaves %d of %d rows.", path, keep.sum(), len(keep))
    return dataclasses.replace(cells, frame=cells.frame.filter(pl.Series(keep)))


def _check_split_names(path: Path, formulas: list[str], known: list[str]) -> None:
    """Raise an error where a name such as car-time would be taken for a sum over columns that do not exist."""
    names = column_names(path, known)
    simple = set(map(simplified, names))
    for text in formulas:
        if all(simplified(column) in simple for column in Formula(text).columns):
            continue
        for name in names:
            if re.search(r"[^\w.]", name) and name.lower() in text.lower() and f"`{name}`" not in text:
                raise InputError(
                    f"{path}: the formula '{text}' takes the signs in '{name}' for arithmetic. "
                    f"Write the column as {_identifier(name)}, or in backticks."
                )


def _weights(cells: Cells, model: ChoiceModel, needed: Array) -> Array:
    """How many times each row counts, which must be above 0 in the rows that are `needed`."""
    formula = Formula(model.weight)
    weights = formula.values(cells, needed)
    blamed = formula.columns[0] if formula.columns else model.choice
    problem = (
        f"has a weight, `{formula.text}`, that is not positive. Correct it, or leave it out with 'keep'."
    )
    cells.require((weights > 0) | ~needed, blamed, problem)
    return weights


def _positions(cells: Cells, column: str, model: ChoiceModel) -> Array:
    """The alternative that each row names in `column`."""
    position = {code: at for at, code in enumerate(model.codes)}
    found = cells.ids(column).str.to_lowercase().replace_strict(position, default=-1).to_numpy()
    problem = f"is none of {', '.join(model.codes)}. Add the alternative, or leave the row out with 'keep'."
    cells.require(found >= 0, column, problem)
    return found


def _wide(cells: Cells, model: ChoiceModel) -> _Rows:
    return _Rows(
        situation=np.arange(len(cells)),
        describes=np.ones((len(cells), len(model.alternatives)), bool),
        chosen=_positions(cells, model.choice, model),
    )


def _long(cells: Cells, model: ChoiceModel) -> _Rows:
    assert model.alternative
    keys = model.situation_columns
    ranks = np.column_stack([cells.ids(key).rank("dense").to_numpy() for key in keys])
    situation = np.unique(ranks, axis=0, return_inverse=True)[1].ravel()
    shown = " and ".join(f"'{key}'" for key in keys)
    cure = (
        "A situation's id must be unique across people: if each person's are numbered anew, name both columns, "
        f"like situation: [person, {keys[-1]}]. Otherwise correct the rows."
    )
    alternative = _positions(cells, model.alternative, model)
    first = pl.Series(situation * len(model.codes) + alternative).is_first_distinct()
    cells.require(first, model.alternative, f"comes twice for one {shown}. {cure}")
    taken = column_numbers(cells, model.choice, np.ones(len(cells), bool))
    cells.require(np.isin(taken, (0, 1)), model.choice, "is neither 0 nor 1. Mark the chosen row with 1.")
    once = np.bincount(situation, taken)[situation] == 1
    cells.require(once, keys[-1], f"needs exactly one row in which '{model.choice}' is 1. {cure}")
    return _Rows(
        situation=situation,
        describes=alternative[:, None] == np.arange(len(model.codes)),
        chosen=np.where(taken, alternative, -1),
    )
