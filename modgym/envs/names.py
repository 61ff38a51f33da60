"""Names for the entries of observations."""

import itertools
from collections.abc import Iterable, Sequence

Names = tuple[str, ...] | dict[str, tuple[str, ...]]
"""A name for each entry of a Box observation; for a Dict, such names under each of its keys."""


def indexed(feature: str, *axes: Iterable[object]) -> tuple[str, ...]:
    """Such as `idle[shared,3]`, for each place in an array with these `axes`, the last changing fastest."""
    if not axes:
        return (feature,)
    return tuple(f"{feature}[{','.join(map(str, place))}]" for place in itertools.product(*axes))


def by_row(features: Sequence[str], rows: Iterable[object]) -> tuple[str, ...]:
    """All the `features` of the first of the `rows`, then all those of the second, and so on."""
    return tuple(f"{feature}[{row}]" for row in rows for feature in features)
