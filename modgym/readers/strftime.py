"""A strftime format, as C, Python and Polars write them, turned into a regular expression over a column.

Polars' own parser will not do: it moves times with an offset to UTC, takes %f for nanoseconds, and wants a date,
hours below 24, and minutes wherever there are hours.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.base.units import DAY_S
from modgym.readers.time_parts import MONTHS, days_since_1970, full_year, numbers, time_of_day_s

_MAX_CHARS = 200
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WEEKDAY_OF_1970 = _WEEKDAYS.index("thu")
_MAX_WEEK = 53
_TOKEN = re.compile(r"%(?P<flag>[-_0^#]?)[EO]?(?P<code>:{0,3}z|\.?[369]?f|.?)|\s+|.", re.DOTALL)
_SHORTHANDS = {
    "c": "%a %b %e %H:%M:%S %Y",
    "D": "%m/%d/%y",
    "F": "%Y-%m-%d",
    "n": " ",
    "r": "%I:%M:%S %p",
    "R": "%H:%M",
    "t": " ",
    "T": "%H:%M:%S",
    "v": "%e-%b-%Y",
    "x": "%m/%d/%y",
    "X": "%H:%M:%S",
    "+": "%Y-%m-%dT%H:%M:%S%.f%:z",
}


class _Piece(NamedTuple):
    """A directive or a literal character."""

    field: str = ""
    regex: str = ""
    digits: int = 0
    """The full width of a number that may be padded, which then needs no `regex`."""


_OFFSET = "z|[-+][0-9]{2}(?::?[0-9]{2}){0,2}"
_DIRECTIVES = {
    "Y": _Piece("year", "[0-9]{4}"),
    "y": _Piece("short_year", digits=2),
    "C": _Piece("century", digits=2),
    "G": _Piece("iso_year", "[0-9]{4}"),
    "g": _Piece("iso_year", digits=2),
    "q": _Piece("quarter", digits=1),
    "m": _Piece("month", digits=2),
    **dict.fromkeys("bBh", _Piece("month", f"(?:{'|'.join(MONTHS)})[a-z]*?")),
    **dict.fromkeys("de", _Piece("day", digits=2)),
    "j": _Piece("day_of_year", digits=3),
    "U": _Piece("week_from_sunday", digits=2),
    "W": _Piece("week_from_monday", digits=2),
    "V": _Piece("iso_week", digits=2),
    **dict.fromkeys("aA", _Piece("weekday", f"(?:{'|'.join(_WEEKDAYS)})[a-z]*?")),
    **dict.fromkeys("uw", _Piece("weekday", "[0-7]")),
    **dict.fromkeys("Hk", _Piece("hour", digits=2)),
    **dict.fromkeys("Il", _Piece("hour_of_half", digits=2)),
    **dict.fromkeys("pP", _Piece("half", r"[ap]\.?m\.?")),
    "M": _Piece("minute", digits=2),
    "S": _Piece("second", digits=2),
    **dict.fromkeys("fN", _Piece("fraction", "[0-9]{1,9}")),
    **{f"{width}f": _Piece("fraction", f"[0-9]{{{width}}}") for width in (3, 6, 9)},
    **dict.fromkeys((".f", ".3f", ".6f", ".9f"), _Piece("fraction", r"(?:\.[0-9]{1,9})?")),
    "s": _Piece("epoch", "[0-9]+"),
    **dict.fromkeys(("z", ":z", "::z", ":::z"), _Piece("offset", f"(?:{_OFFSET})?")),
    "Z": _Piece("zone", f"(?:[a-z]+(?:/[a-z_]+)*)?(?:{_OFFSET})?"),
    "%": _Piece(regex="%"),
}
_CLOCK_FIELDS = {"hour", "hour_of_half", "half", "minute", "second", "fraction"}
_DATE_FIELDS = (
    {piece.field for piece in _DIRECTIVES.values()} - _CLOCK_FIELDS - {"epoch", "offset", "zone", ""}
)


class Pattern:
    """A checked format. One that cannot give a time, or gives only a part of a date, is an InputError."""

    def __init__(self, text: str) -> None:
        self.text = text
        if len(text) > _MAX_CHARS:
            raise self._unusable(f"is over {_MAX_CHARS} characters long")
        self._fields: list[str] = []
        self._regex = ""
        pieces = list(self._pieces(text.strip()))
        after_number = False
        for flag, piece in pieces:
            self._append(piece, flag, after_number)
            after_number = bool(piece.digits) or "[0-" in piece.regex
        self.is_epoch = "epoch" in self._fields
        self.has_date = self.is_epoch or not _DATE_FIELDS.isdisjoint(self._fields)
        self.has_clock = self.is_epoch or not _CLOCK_FIELDS.isdisjoint(self._fields)
        is_one_number = all(piece.digits for _, piece in pieces) and not self.has_date
        self._width = sum(piece.digits for _, piece in pieces) if is_one_number else 0
        if not self.is_epoch:
            self._check_fields()

    @property
    def has_offset(self) -> bool:
        """Whether the format says how far the clock is from UTC."""
        return "offset" in self._fields

    def seconds(self, text: pl.Series) -> Array:
        """Seconds since 1970 on the written clock, or since midnight without a date; NaN where it does not fit."""
        padded = text.str.to_lowercase().str.zfill(self._width)  # as a number, 00:05:00 is 500
        parts = padded.str.extract_groups(f"^{self._regex}$").struct.unnest()
        fraction_s = np.zeros(len(parts))
        if "fraction" in parts:
            fraction_s = numbers("0." + parts["fraction"].str.strip_chars("."))
        if self.is_epoch:
            return numbers(parts["epoch"]) + fraction_s + _offset_s(parts)
        time_s = self._clock_s(parts) + fraction_s if self.has_clock else 0
        return (self._days(parts) * DAY_S if self.has_date else 0) + np.asarray(time_s)

    def _pieces(self, text: str) -> Iterator[tuple[str, _Piece]]:
        """Each piece of a format with its padding flag."""
        for token in _TOKEN.finditer(text):
            code = token["code"]
            if code is None:
                yield "", _Piece(regex=r"\s+" if token[0].isspace() else pl.escape_regex(token[0].lower()))
            elif code in _SHORTHANDS:
                yield from self._pieces(_SHORTHANDS[code])
            elif code in _DIRECTIVES:
                yield token["flag"], _DIRECTIVES[code]
            else:
                raise self._unusable(f"has {token[0]!r}, which is no strftime directive")

    def _append(self, piece: _Piece, flag: str, after_number: bool) -> None:
        regex = piece.regex
        if piece.digits and after_number:  # only its width shows where it starts
            if flag == "-":
                raise self._unusable("has a number without padding right after another, which is ambiguous")
            regex = f"[ 0-9]{{{piece.digits - 1}}}[0-9]"
        elif piece.digits:
            regex = f" *[0-9]{{1,{piece.digits}}}"
        if piece.field and piece.field not in self._fields:
            self._fields.append(piece.field)
            self._regex += f"(?<{piece.field}>{regex})"
        else:
            self._regex += f"(?:{regex})"

    def _has(self, *fields: str) -> bool:
        return all(field in self._fields for field in fields)

    def _check_fields(self) -> None:
        if not self.has_date and not self.has_clock:
            raise self._unusable(
                "is not day-first, month-first, seconds, milliseconds, microseconds, nanoseconds or a strftime format"
            )
        if self.has_clock and not (self._has("hour") or self._has("hour_of_half", "half")):
            raise self._unusable("does not give the hour, which takes %H, or %I with %p")
        for finer, coarser in (("second", "minute"), ("fraction", "second")):
            if self._has(finer) and not self._has(coarser):
                raise self._unusable(f"has a {finer} but no {coarser}")
        in_year = (
            self._has("month", "day")
            or self._has("day_of_year")
            or self._has("week_from_monday", "weekday")
            or self._has("week_from_sunday", "weekday")
        )
        self._by_iso_week = not (in_year and (self._has("year") or self._has("short_year")))
        if self.has_date and self._by_iso_week and not self._has("iso_year", "iso_week", "weekday"):
            raise self._unusable("has only a part of a date, which takes a year, a month (%m) and a day")

    def _clock_s(self, parts: pl.DataFrame) -> Array:
        zeros = np.zeros(len(parts))
        no_half = pl.repeat("", len(parts), eager=True)
        return time_of_day_s(
            hour=numbers(parts["hour" if "hour" in parts else "hour_of_half"]),
            minute=numbers(parts["minute"]) if "minute" in parts else zeros,
            second=numbers(parts["second"]) if "second" in parts else zeros,
            half=parts["half"].str.slice(0, 1) if "half" in parts else no_half,
        )

    def _days(self, parts: pl.DataFrame) -> Array:
        if self._by_iso_week:
            fourth = days_since_1970(full_year(numbers(parts["iso_year"])), month=1, day=4)
            return _day_in_week(parts, "iso_week", fourth - (fourth + _WEEKDAY_OF_1970) % 7)
        if "year" in parts:
            year = numbers(parts["year"])
        elif "century" in parts:
            year = numbers(parts["century"]) * 100 + numbers(parts["short_year"])
        else:
            year = full_year(numbers(parts["short_year"]))
        if self._has("month", "day"):
            return days_since_1970(year, numbers(parts["month"]), numbers(parts["day"]))
        new_year = days_since_1970(year, month=1, day=1)
        if "day_of_year" in parts:
            days = new_year + numbers(parts["day_of_year"]) - 1
        elif "week_from_monday" in parts:
            days = _day_in_week(parts, "week_from_monday", new_year + -(new_year + _WEEKDAY_OF_1970) % 7)
        else:
            days = _day_in_week(parts, "week_from_sunday", new_year + -(new_year + _WEEKDAY_OF_1970 + 1) % 7)
        return np.where((days >= new_year) & (days <= days_since_1970(year, month=12, day=31)), days, np.nan)

    def _unusable(self, problem: str) -> InputError:
        return InputError(
            f"demand.time_format {self.text[:_MAX_CHARS]!r} {problem}. Write it like '%Y-%m-%d %H:%M:%S'."
        )


def _day_in_week(parts: pl.DataFrame, field: str, week_one: Array) -> Array:
    """Days since 1970, where week 1 starts on the day `week_one`."""
    week = numbers(parts[field])
    from_monday = numbers(parts["weekday"], _WEEKDAYS) - 1
    into_week = (from_monday - (week_one + _WEEKDAY_OF_1970)) % 7
    return np.where(week <= _MAX_WEEK, week_one + (week - 1) * 7 + into_week, np.nan)


def _offset_s(parts: pl.DataFrame) -> Array:
    """What to add to UTC for the local clock."""
    if "offset" not in parts:
        return np.zeros(len(parts))
    digits = parts["offset"].str.replace_all(":", "")
    hours = np.nan_to_num(numbers(digits.str.slice(1, 2)))
    minutes = np.nan_to_num(numbers(digits.str.slice(3, 2)))
    return np.where(digits.str.slice(0, 1).eq_missing("-"), -1, 1) * (hours * 3600 + minutes * 60)
