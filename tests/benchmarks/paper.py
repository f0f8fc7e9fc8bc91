"""Table 4 of Hunsberger (2014), beside the same experiment here."""

from statistics import mean

import up_stnu
from tests.benchmarks.measure import best_of, table
from up_stnu.api.generators import nested_network

# depths, edges tried, networks; then the paper's mean edges, time ratio and iteration ratio
TESTS = {
    "T0": ((8, 4, 4, 2), 400, 40, 295, 1.29, 1.82),
    "T1": ((24, 12, 6, 3), 500, 40, 446, 1.47, 2.12),
    "T2": ((24, 12, 6, 3), 300, 100, 321, 1.58, 2.33),
    "T3": ((32, 16, 8, 4), 900, 40, 713, 1.63, 2.36),
    "T4": ((40, 20, 10, 5), 600, 40, 569, 1.80, 2.51),
}


def table_4():
    rows = []
    for name, (depths, tried, count, edges, time_ratio, iteration_ratio) in TESTS.items():
        nets = [nested_network(depths, tried, seed) for seed in range(count)]
        times, iterations = zip(*map(_ratios, nets), strict=True)
        our_edges = round(mean(len(net.edges) + 2 * len(net.links) for net in nets))
        rows.append([name, edges, our_edges, time_ratio, mean(times), iteration_ratio, mean(iterations)])
    return table(["test", "edges, paper", "ours", "time ratio, paper", "ours", "iteration ratio, paper", "ours"], rows)


def _ratios(net):
    def cost(algorithm):
        def check():
            return up_stnu.check(net, algorithm)

        return best_of(check, 0.02), check().stats.iterations

    return [slow / fast for slow, fast in zip(cost("morris"), cost("hunsberger"), strict=True)]
