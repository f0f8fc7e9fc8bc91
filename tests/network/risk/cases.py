"""Networks with distributions, and their probabilities straight from SciPy."""

import math

from scipy import stats

from tests.network.judges import random_network
from up_stnu import Stnu, check


def chain(specs, deadline=None):
    net, last = Stnu(), "Z"
    for step, spec in enumerate(specs):
        net.add_constraint(last, f"start {step}", lower=0)
        net.add_link(f"start {step}", 0, 1000, last := f"end {step}", distribution=spec)
    net.add_constraint(last, "End", lower=0)
    net.add_constraint("Z", "End", upper=deadline)
    return net


def with_distributions(rng):
    """A random network, mostly not controllable, and SciPy's distribution for each of its links."""
    net, judges = Stnu(), []
    while not (plain := random_network(rng)).links or (check(plain) and rng.random() < 0.9):
        pass
    for source, target, weight, _ in plain.edges:
        net.add_constraint(source, target, upper=weight)
    for activation, lower, upper, contingent, _ in plain.links:
        low, width = int(lower), int(upper - lower) + 1
        spec, judge = rng.choice(
            [
                (None, stats.uniform(low, width)),
                (f"normal({low + 1}, 1)", stats.norm(low + 1, 1)),
                (f"triangular({low}, {low}, {low + width})", stats.triang(0, low, width)),
                (range(low, low + width), stats.randint(low, low + width)),
                (stats.poisson(2), stats.poisson(2)),
            ]
        )
        net.add_link(activation, lower, upper, contingent, distribution=spec)
        judges.append(judge)
    net.add_point(0)
    return net, judges


def true_probability(net, judges, narrowed):
    def mass(judge, link):
        if hasattr(judge.dist, "pmf"):
            return judge.cdf(math.floor(link.upper)) - judge.cdf(math.ceil(link.lower) - 1)
        return judge.cdf(float(link.upper)) - judge.cdf(float(link.lower))

    triples = zip(judges, net.links, narrowed.links, strict=True)
    return math.prod(mass(judge, kept) / mass(judge, link) for judge, link, kept in triples if link.lower < link.upper)
