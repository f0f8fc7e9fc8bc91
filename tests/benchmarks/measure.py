"""Timing and tables."""

import math
import resource
import sys
import time

import numpy as np


def best_of(work, seconds=1.0, least=3):
    """The shortest time of `work` in seconds, after one run to warm up, over at least `least` runs."""
    work()
    times, until = [], time.perf_counter() + seconds
    while len(times) < least or time.perf_counter() < until:
        times.append(seconds_of(work))
    return min(times)


def in_turns(works, sizes, rounds=3):
    """For each of `works`, the best mean of the seconds that it returns; those may be an array of several parts.

    A shared machine slows down in spells, which a short run dodges and a long one cannot. So the sizes take turns,
    and in each turn a smaller one is repeated until it has done as much work as the largest.
    """
    turns = [
        [np.mean([work() for _ in range(max(sizes) // size)], axis=0) for work, size in zip(works, sizes, strict=True)]
        for _ in range(rounds)
    ]
    return np.min(turns, axis=0).tolist()


def seconds_of(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def geometric_mean(values):
    values = list(values)
    return math.exp(sum(map(math.log, values)) / len(values))


def figure(value):
    """Three significant digits, without an exponent."""
    if isinstance(value, int):
        return f"{value:,}"
    return value if isinstance(value, str) else f"{value:,.{max(0, 2 - math.floor(math.log10(value or 1)))}f}"


def table(header, rows):
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *([figure(cell) for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
