"""A binary min-heap over the points, whose keys can be lowered."""

from __future__ import annotations

from up_stnu.network.algorithms.kernel import Ints, ints, record, step

ABSENT = -1


@record
class Heap:
    item: Ints  # by slot
    key: Ints  # by slot
    slot: Ints  # by item, or ABSENT
    size: int

    def __init__(self, items: int) -> None:
        self.item, self.key, self.slot, self.size = ints(items), ints(items), ints(items, ABSENT), 0


@step
def clear(heap: Heap) -> None:
    for slot in range(heap.size):
        heap.slot[heap.item[slot]] = ABSENT
    heap.size = 0


@step
def push(heap: Heap, item: int, key: int) -> None:
    """Insert `item`, or lower its key. The key of an item that is present must not rise."""
    slot = heap.slot[item]
    if slot == ABSENT:
        slot = heap.size
        heap.size = slot + 1
    while slot > 0:
        parent = (slot - 1) >> 1
        if heap.key[parent] <= key:
            break
        _place(heap, slot, heap.item[parent], heap.key[parent])
        slot = parent
    _place(heap, slot, item, key)


@step
def pop(heap: Heap) -> int:
    top, last = heap.item[0], heap.size - 1
    heap.size = last
    item, key = heap.item[last], heap.key[last]
    slot, child = 0, 1
    while child < last:
        if child + 1 < last and heap.key[child + 1] < heap.key[child]:
            child += 1
        if key <= heap.key[child]:
            break
        _place(heap, slot, heap.item[child], heap.key[child])
        slot, child = child, 2 * child + 1
    _place(heap, slot, item, key)
    heap.slot[top] = ABSENT
    return top


@step
def _place(heap: Heap, slot: int, item: int, key: int) -> None:
    heap.item[slot], heap.key[slot], heap.slot[item] = item, key, slot
