"""A binary heap for compiled searches. An item may be in it several times, so no key ever has to be lowered."""

import numpy as np

from modgym.base.jit import Records, inlined

HEAP_ENTRY = np.dtype([("key", "i8"), ("item", "i8")])


@inlined
def push(heap: Records, size: int, key: int, item: int) -> int:
    """Add an entry to the first `size` of `heap`, which must have room for it. Returns the new size."""
    at = size
    while at and heap[(at - 1) >> 1].key > key:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at].key = key
    heap[at].item = item
    return size + 1


@inlined
def pop(heap: Records, size: int) -> tuple[int, int, int]:
    """Take out an entry with the least key. Returns its key, its item and the new size."""
    key = heap[0].key
    item = heap[0].item
    size -= 1
    at = 0
    child = 1
    while child < size:
        child += heap[child + 1].key < heap[child].key
        if heap[child].key >= heap[size].key:
            break
        heap[at] = heap[child]
        at = child
        child = 2 * at + 1
    heap[at] = heap[size]
    return key, item, size
