"""A choice model as a user writes it down: which columns enter which utility."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from modgym.base.settings import Settings
from modgym.base.yaml_files import read_yaml

FormulaText = Annotated[str, BeforeValidator(lambda value: int(value) if isinstance(value, bool) else value)]
"""A formula over the table's columns. YAML's true and false become 1 and 0."""


class Alternative(Settings):
    """One of the things that can be chosen."""

    code: str | None = None
    """How the table writes this alternative, if not by its name."""
    available: FormulaText = "1"
    """A formula. Where it is 0 the alternative is not on offer, and its attributes may be blank."""
    utility: dict[str, FormulaText] = Field(default_factory=dict)
    """Each coefficient, with the formula that it multiplies: 1 for a constant."""


class ChoiceModel(Settings):
    """How to make `Choices` of a table, and what to fit to them. The fields are a model file's keys.

    docs/choice-models.md has an example, and the grammar of formulas.
    """

    format: Literal[1] = 1
    """The version of the model file's format."""
    choice: str = "choice"
    """The column that names what was chosen or, in a long table, is 1 on the chosen row."""
    situation: str | list[str] | None = None
    """In a long table, which has a row per alternative: the column, or columns, that the rows of a choice share."""
    alternative: str | None = None
    """In a long table: the column that names the row's alternative."""
    keep: FormulaText = "1"
    """A formula. Rows for which it is 0 are left out."""
    weight: FormulaText = "1"
    """A formula for how many times a choice counts."""
    utility: dict[str, FormulaText] = Field(default_factory=dict)
    """Terms that every alternative has, unless it gives the coefficient a formula of its own."""
    alternatives: Annotated[dict[str, Alternative], Field(min_length=2)]
    """By name."""
    nests: dict[str, list[str]] = Field(default_factory=dict)
    """The names of the alternatives in each nest, which adds the parameter `scale_NEST`."""
    fixed: dict[str, float] = Field(default_factory=dict)
    """Values, by name, of parameters that are not to be estimated."""
    start: dict[str, float] = Field(default_factory=dict)
    """Values, by name, from which the search starts."""

    @classmethod
    def load(cls, source: "ChoiceModel | Mapping[str, Any] | Path | str") -> "ChoiceModel":
        """A checked model. `source` is the path of a YAML file, a mapping of its keys, or a model."""
        if isinstance(source, ChoiceModel):
            return source
        if isinstance(source, Mapping):
            return cls.parse(source, "model")
        return cls.parse(read_yaml(Path(source)), str(source))

    @property
    def situation_columns(self) -> list[str]:
        """The columns that together identify a choice in a long table; none in a wide one."""
        return [self.situation] if isinstance(self.situation, str) else self.situation or []

    @property
    def codes(self) -> list[str]:
        """How the table writes each alternative, in lower case."""
        return [(each.code or name).lower() for name, each in self.alternatives.items()]

    @property
    def utilities(self) -> list[dict[str, str]]:
        """Each alternative's formulas by coefficient, with the terms that all have filled in."""
        return [self.utility | each.utility for each in self.alternatives.values()]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.situation is not None and not (self.situation_columns and all(self.situation_columns)):
            raise ValueError("'situation' is blank. Name a column, or several like [person, task].")
        if (self.situation is None) != (self.alternative is None):
            raise ValueError("a long table needs both 'situation' and 'alternative'. Give both, or neither.")
        if len(set(self.codes)) < len(self.codes):
            raise ValueError("two alternatives have the same code. Give each its own.")
        if not any(self.utilities):
            raise ValueError("no alternative has a 'utility'. Add terms such as {time: car_time}.")
        return self
