import datetime

import numpy as np
import polars as pl
import pytest

from modgym import InputError
from modgym.readers.strftime import Pattern

EPOCH = datetime.datetime(1970, 1, 1)
DATES = [
    "%Y-%m-%d",
    "%d%m%y",
    "%F",
    "%D",
    "%x",
    "%e %B %Y",
    "%a %-d.%-m.%Y",
    "%C%y/%j",
    "%d%h%Y",
    "%Y年%m月%d日",
]
DATES += ["%G-W%V-%u", "%g %V %A", "%Y %U %w", "%Y %W %a", ""]
CLOCKS = {"%H": 3600, "%l%P": 3600, "%R": 60, "%kh%M": 60, "%I.%M %p": 60, "%H%M%S": 1, "%r": 1, "%X": 1}
CLOCKS |= {"%T.%f": 0.25}


def moments(rng, step_s):
    zone = datetime.timezone(datetime.timedelta(minutes=int(rng.integers(-22, 23)) * 30), "PST")
    new_years = [datetime.datetime(year, 1, 1) for year in range(2000, 2030)]
    near_s = np.array([(day - EPOCH).total_seconds() for day in new_years]) + rng.uniform(-4e5, 4e5, 30)
    times_s = np.concatenate([near_s, rng.uniform(0, 2e9, 30)]) // step_s * step_s
    return times_s, [(EPOCH + datetime.timedelta(seconds=at)).replace(tzinfo=zone) for at in times_s]


@pytest.mark.parametrize("date", DATES)
def test_what_the_c_library_writes_is_read_back(date):
    rng = np.random.default_rng(0)
    for clock, step_s in CLOCKS.items():
        text = (date + rng.choice([" ", "T", " %% "]) + clock + rng.choice(["", "%z", " %Z"])).strip()
        times_s, written = moments(rng, step_s)
        read_s = Pattern(text).seconds(pl.Series([moment.strftime(text).strip() for moment in written]))
        assert read_s.tolist() == (times_s if date else times_s % 86400).tolist(), text


def test_random_formats_are_read_rightly_or_refused():
    rng = np.random.default_rng(1)
    tokens = [f"%{code}" for code in "aAbBcCdDeFgGhHIjklmMnpPrRStTuUVwWxXyYzZ%QK"] + list(" -/:([*\\$")
    read = 0
    for _ in range(800):
        text = "".join(rng.choice(tokens, rng.integers(1, 5)))
        try:
            pattern = Pattern(text)
        except InputError:
            continue
        read += 1
        _, written = moments(rng, 1)
        texts = [moment.strftime(text).strip() for moment in written[25:35]]
        for moment, cell, time_s in zip(
            written[25:35], texts, pattern.seconds(pl.Series(texts)), strict=True
        ):
            if np.isnan(time_s):
                continue
            again = EPOCH + datetime.timedelta(seconds=time_s)
            assert again.replace(tzinfo=moment.tzinfo).strftime(text).strip() == cell, text
    assert read > 50


@pytest.mark.parametrize(
    ("text", "cell", "expected_s"),
    [
        ("%H%M%S", "10500", 3900),
        ("%H%M%S", "500", 300),
        ("%H:%M", "25:10", 90600),
        ("%T%.f", "00:00:01.5", 1.5),
        ("%T%.3f", "00:00:01", 1),
        ("%+", "1970-01-02T00:00:00+05:30", 86400),
        ("%s %z", "86400 -0130", 81000),
        ("%F", "1970-02-30", np.nan),
        ("%Y %j", "1970 366", np.nan),
        ("%I %p", "17 AM", np.nan),
    ],
)
def test_single_cells(text, cell, expected_s):
    np.testing.assert_equal(Pattern(text).seconds(pl.Series([cell, None])), [expected_s, np.nan])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("YYYY-MM-DD", "is not day-first"),
        ("%F %Q", "'%Q', which is no"),
        ("%F %", "'%', which is no"),
        ("%F %I:%M", "%I with %p"),
        ("%M:%S", "does not give the hour"),
        ("%F %H:%m:%S", "no minute"),
        ("%m-%d %R", "part of a date"),
        ("%Y%-m%-d", "ambiguous"),
    ],
)
def test_unusable_formats_say_why(text, cause):
    with pytest.raises(InputError, match=cause):
        Pattern(text)
