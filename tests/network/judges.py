"""Slow, plain judges that share nothing with the product's algorithms, and random networks to put before them."""

import bisect
from fractions import Fraction

from up_stnu import Stnu


def closure_says_controllable(net, reaction_time=0):
    """Apply the five rules until nothing changes, or until the graph without labels has a negative cycle."""
    late = {link.contingent: reaction_time for link in net.links}

    def moved(source, target, weight):
        return weight + late.get(target, 0) - late.get(source, 0)

    links = {c: (a, moved(a, c, x), moved(a, c, y)) for a, x, y, c, _ in net.links}
    edges = {}  # (source, target, label) -> weight; the label is a 1-tuple, or None

    def add(source, target, label, weight):
        if (source, target, label) in edges and edges[source, target, label] <= weight:
            return False
        edges[source, target, label] = weight
        return True

    for source, target, weight, _ in net.edges:
        add(source, target, None, moved(source, target, weight))
    for c, (a, x, y) in links.items():
        add(a, c, None, y)
        add(c, a, None, -x)
        add(c, a, (c,), -y)
    changed = True
    while changed:
        if has_negative_cycle(net.points, [(u, v, w) for (u, v, _), w in edges.items()]):
            return False
        changed, known = False, list(edges.items())
        for (q, r, label), v in known:
            for (p, q2, first_label), u in known:
                if q2 == q and first_label is None:
                    changed |= add(p, r, label, u + v)  # no case, upper case
            if q in links and v < 0 and label != (q,):
                changed |= add(links[q][0], r, label, links[q][1] + v)  # lower case, cross case
            if label is not None and v >= -links[label[0]][1]:
                changed |= add(q, r, None, v)  # label removal
    return True


def has_negative_cycle(points, edges):
    distance = dict.fromkeys(points, 0)
    for _ in range(len(distance) + 1):
        changed = False
        for source, target, weight in edges:
            if distance[source] + weight < distance[target]:
                distance[target], changed = distance[source] + weight, True
        if not changed:
            return False
    return True


def broken_constraints(net, times):
    edges = [edge for edge in net.edges if times[edge.target] - times[edge.source] > edge.weight]
    return edges + [k for k in net.links if not k.lower <= times[k.contingent] - times[k.activation] <= k.upper]


def random_network(rng, most_points=8, unit=Fraction(1)):
    """A small network near the edge of controllability.

    It has odd parts too: zero and equal bounds, shared and contingent activation points, parallel edges, self-loops.
    """
    count = rng.randint(2, most_points)
    net, time = Stnu(), [0] * count
    for point in range(count):
        net.add_point(point)
        time[point] = rng.randint(0, 8)
        if point and rng.random() < 0.45:
            activation, lower = rng.randrange(point), rng.choice([0, 0, 1, 2, 3])
            upper = lower + rng.choice([0, 1, 2, 3, 6])
            net.add_link(activation, lower * unit, upper * unit, point)
            time[point] = time[activation] + rng.randint(lower, upper)
    looseness = rng.choice([2, 5, 9])
    for _ in range(rng.randint(1, 2 * count)):
        first, second = rng.randrange(count), rng.randrange(count)
        net.add_constraint(first, second, upper=(time[second] - time[first] + rng.randint(0, looseness)) * unit)
    return net


def tight_network(rng, points, is_controllable):
    """A controllable network that grew edge by edge, and a copy with one more edge that broke it (or None)."""
    net, broken = Stnu(), None
    for point in range(points):
        net.add_point(point)
        if point and rng.random() < 0.35:
            lower = rng.randint(0, 4)
            net.add_link(rng.randrange(max(0, point - 4), point), lower, lower + rng.randint(0, 6), point)
    for _ in range(4 * points):
        first = rng.randrange(points)
        second = min(points - 1, max(0, first + rng.randint(-5, 5)))
        trial = net.copy()
        trial.add_constraint(first, second, upper=rng.randint(-6, 12))
        if is_controllable(trial):
            net = trial
        else:
            broken = trial
    return net, broken


def tight_schedule(rng, tasks, is_controllable):
    """A controllable schedule with some lags as tight as can be, and a copy with one tighter by 1 (or None).

    Lags join starts and ends alike, and so do precedences. Ranges may be empty or begin at 0.
    """
    net, broken, points = Stnu(), None, []
    for task in range(tasks):
        lower = rng.choice([0, 1, 2, 5, 9])
        net.add_link(("s", task), lower, lower + rng.choice([0, 1, 3, 6]), ("e", task))
        for before in rng.sample(points[-8:], min(len(points), rng.randint(1, 2))):
            net.add_constraint(before, (rng.choice("ssse"), task), lower=rng.choice([0, 0, 1, 3]))
        points += [("s", task), ("e", task)]
    if not is_controllable(net):
        return None, net
    from_ends = rng.choice([0, 0.2, 1])
    for _ in range(tasks):
        first = rng.randrange(tasks)
        second = min(tasks - 1, first + rng.randint(1, 6))
        ends = ("e" if rng.random() < from_ends else "s", first), (rng.choice("sse"), second)

        def with_lag(lag, ends=ends):
            trial = net.copy()
            trial.add_constraint(*ends, upper=lag)
            return trial

        least = bisect.bisect_left(range(100), True, key=lambda lag: bool(is_controllable(with_lag(lag))))
        if 0 < least < 100:
            broken = with_lag(least - 1)
        if least < 100:
            net.add_constraint(*ends, upper=least + rng.choice([0, 0, 1, 4, 10]))
    return net, broken


def tight_lags(links):
    """A chain in which no task may wait, and a lag ties each to the one after next: every early end pulls all."""
    net = Stnu()
    for task in range(links):
        net.add_link(("s", task), 5, 9, ("e", task))
        net.add_constraint(("e", task), ("s", task + 1), 0, 0)
        net.add_constraint(("s", task), ("s", task + 2), upper=18)
    return net


def outcomes(rng, bounds, extra=3):
    """Durations within `bounds`: all shortest, all longest, mixed extremes, and anywhere between."""
    yield {key: low for key, (low, _) in bounds.items()}
    yield {key: high for key, (_, high) in bounds.items()}
    for _ in range(extra):
        yield {key: rng.choice(pair) for key, pair in bounds.items()}
        yield {key: low + (high - low) * Fraction(rng.randint(0, 6), 6) for key, (low, high) in bounds.items()}
