"""A binary min-heap over the points, whose keys can be lowered."""

from __future__ import annotations

from typing import NamedTuple

from up_stnu.network.algorithms.kernel import Allocate, Ints, inline, step

ABSENT = -1


class Heap(NamedTuple):
    item: Ints  # by slot
    key: Ints  # by slot
    slot: Ints  # by item, or ABSENT
    size: Ints  # one number


def allocate_heap(ints: Allocate, items: int) -> Heap:
    return Heap(ints(items), ints(items), ints(items), ints(1))


@step
def start_heap(heap: Heap) -> None:
    heap.size[0] = 0
    for item in range(len(heap.slot)):
        heap.slot[item] = ABSENT


@inline
def clear(heap: Heap) -> None:
    for slot in range(heap.size[0]):
        heap.slot[heap.item[slot]] = ABSENT
    heap.size[0] = 0


@inline
def push(heap: Heap, item: int, key: int) -> None:
    """Insert `item`, or lower its key. The key of an item that is present must not rise."""
    items, keys, slots, size = heap
    slot = slots[item]
    if slot == ABSENT:
        slot = size[0]
        size[0] = slot + 1
    while slot > 0:
        parent = (slot - 1) >> 1
        if keys[parent] <= key:
            break
        items[slot], keys[slot] = items[parent], keys[parent]
        slots[items[slot]] = slot
        slot = parent
    items[slot], keys[slot], slots[item] = item, key, slot


@inline
def pop(heap: Heap) -> int:
    items, keys, slots, size = heap
    top = items[0]
    last = size[0] - 1
    size[0] = last
    item, key = items[last], keys[last]
    slot, child = 0, 1
    while child < last:
        if child + 1 < last and keys[child + 1] < keys[child]:
            child += 1
        if key <= keys[child]:
            break
        items[slot], keys[slot] = items[child], keys[child]
        slots[items[slot]] = slot
        slot, child = child, 2 * child + 1
    items[slot], keys[slot], slots[item] = item, key, slot
    slots[top] = ABSENT
    return top
