"""Timing and tables."""

import math
import time


def best_of(work, seconds=1.0, least=3):
    """The shortest time of `work` in seconds, after one run to warm up, over at least `least` runs."""
    work()
    times, until = [], time.perf_counter() + seconds
    while len(times) < least or time.perf_counter() < until:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return min(times)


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
