"""Python's garbage collector, in the processes that are modgym's own."""

import gc

_NEW_OBJECTS = 100_000


def collect_seldom() -> None:
    """Imports and Numba's compiler make many objects that last, and by default they are scanned again and again."""
    gc.set_threshold(_NEW_OBJECTS)
