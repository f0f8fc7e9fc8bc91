"""The check on networks: against a peer, against the floor, and on numbers beyond int64."""

import bisect
import shlex
import subprocess
import tempfile
from fractions import Fraction
from pathlib import Path

import numba
import numpy as np

import up_stnu
from tests.benchmarks.measure import best_of, geometric_mean, seconds_of, table
from tests.shared_inputs import SHARED, expected
from up_stnu.api.generators import job_shop
from up_stnu.network.checking.scaled import Scaled

VERDICTS = {True: "controllable", False: "not-controllable"}


@numba.njit
def bellman_ford(points, source, target, weight):
    """Passes over all edges until nothing changes. False for a negative cycle."""
    distance = np.zeros(points, np.int64)
    for _ in range(points + 1):
        changed = False
        for edge in range(len(source)):
            if distance[source[edge]] + weight[edge] < distance[target[edge]]:
                distance[target[edge]], changed = distance[source[edge]] + weight[edge], True
        if not changed:
            return True
    return False


def floor(net):
    """The time of Bellman-Ford, its arrays ready, with links as plain constraints; None if it diverges."""
    n = Scaled(net.arrays, Fraction(0)).as_int64()
    columns = (
        (n.source, n.activation, n.contingent),
        (n.target, n.contingent, n.activation),
        (n.weight, n.upper, -n.lower),
    )
    arrays = [np.concatenate(parts) for parts in columns]
    return best_of(lambda: bellman_ford(n.points, *arrays)) if bellman_ford(n.points, *arrays) else None


def ask_peer(command, nets):
    """The peer's verdict and seconds for each network. It is given GraphML files, and prints a line for each."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{index}.stnu") for index in range(len(nets))]
        for net, file in zip(nets, files, strict=True):
            up_stnu.write_network(net, file)
        lines = subprocess.run([*shlex.split(command), *files], capture_output=True, text=True, check=True).stdout
    return [(verdict, float(seconds)) for verdict, seconds in map(str.split, lines.splitlines())]


def large_networks(peer):
    up_stnu.check(up_stnu.Stnu(), backend="compiled")
    rows = [row for row in expected("networks") if int(row["points"]) >= 500]
    nets = [up_stnu.read_network(SHARED / "networks" / row["file"]) for row in rows]
    answers = ask_peer(peer, nets) if peer else [(row["verdict"], None) for row in rows]
    lines, lanes = [], []
    for row, net, (verdict, theirs) in zip(rows, nets, answers, strict=True):
        assert VERDICTS[up_stnu.check(net).controllable] == verdict == row["verdict"], row["file"]
        ours, least = best_of(lambda net=net: up_stnu.check(net)), floor(net)
        against_peer = [theirs * 1e3, theirs / ours] if theirs else ["", ""]
        lines.append(
            [Path(row["file"]).stem[:12], len(net.points), ours * 1e3, *against_peer, ours / least if least else ""]
        )
        if theirs and row["file"].startswith("lanes"):
            lanes.append(theirs / ours)
    text = table(["network", "points", "`check`, ms", "peer, ms", "peer / `check`", "`check` / Bellman-Ford"], lines)
    return text + (
        f"\n\nGeometric mean on the lane networks: {geometric_mean(lanes):.0f} times as fast." if lanes else ""
    )


def tightened(net):
    """A copy in which the middle one of the maximum lags is too tight by 1."""
    lags = [edge for edge in net.edges if edge.weight > 1]
    source, target, lag, _ = lags[len(lags) // 2]

    def with_lag(bound):
        trial = net.copy()
        trial.add_constraint(source, target, upper=bound)
        return trial

    least = bisect.bisect_left(range(int(lag)), True, key=lambda bound: bool(up_stnu.check(with_lag(bound))))
    return with_lag(least - 1)


def maximum_lags(peer):
    """Job shops. The peer takes minutes on 3,000 tasks, so it is asked only about 1,000."""
    up_stnu.check(up_stnu.Stnu(), backend="compiled")
    files = {file.stem: up_stnu.read_network(file) for file in sorted((SHARED / "lags").glob("*000.plainStnu"))}
    nets = files | {f"{name}, too tight": tightened(net) for name, net in files.items()}
    nets |= {"generated": job_shop(10_000), "generated, too tight": job_shop(10_000, controllable=False)}
    for tasks in (1000, 3000):
        nets |= {f"{share:.0%} of lags from ends, {tasks}": job_shop(tasks, end_lags=share) for share in (0.1, 1)}
    asked = [name for name, net in nets.items() if peer and len(net.links) <= 1000]
    answers = dict(zip(asked, ask_peer(peer, [nets[name] for name in asked]) if asked else [], strict=True))
    rows = []
    for name, net in nets.items():
        outcome, ours = up_stnu.check(net), best_of(lambda net=net: up_stnu.check(net))
        verdict, theirs = answers.get(name, (VERDICTS["too tight" not in name], None))
        assert VERDICTS[outcome.controllable] == verdict and (outcome or outcome.certificate.verify(net)), name
        dispatcher = seconds_of(outcome.dispatcher) * 1e3 if outcome and len(net.links) <= 3000 else ""
        rows.append(
            [name, len(net.links), ours * 1e3, *([theirs * 1e3, theirs / ours] if theirs else ["", ""]), dispatcher]
        )
    return table(["job shop", "tasks", "`check`, ms", "peer, ms", "peer / `check`", "`dispatcher()`, ms"], rows)


def beyond_int64():
    ratios = []
    for row in expected("networks"):
        if not row["file"].startswith("heatlab") or row["verdict"] == "refused":
            continue
        net, twin = up_stnu.read_network(SHARED / "networks" / row["file"]), up_stnu.Stnu()
        if Scaled(net.arrays, Fraction(0)).as_int64() is not None:
            continue
        for activation, lower, upper, contingent, _ in net.links:
            twin.add_link(activation, round(lower, 3), round(upper, 3), contingent)
        for source, target, weight, _ in net.edges:
            twin.add_constraint(source, target, upper=round(weight, 3))
        exact, rounded = (best_of(lambda n=n: up_stnu.check(n, backend="compiled"), 0.1) for n in (net, twin))
        ratios.append(exact / rounded)
    return table(
        ["networks that overflow", "exact / rounded, geometric mean", "worst"],
        [[len(ratios), geometric_mean(ratios), max(ratios)]],
    )
