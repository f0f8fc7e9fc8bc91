"""The check on networks: against a peer, and on numbers beyond int64."""

import bisect
import multiprocessing
import random
import shlex
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from pathlib import Path

import up_stnu
from tests.benchmarks.measure import best_of, geometric_mean, peak_megabytes, seconds_of, table
from tests.programs import python
from tests.shared_inputs import SHARED, expected
from up_stnu.api.generators import job_shop
from up_stnu.network.checking.scaled import Scaled

VERDICTS = {True: "controllable", False: "not-controllable"}
COLUMNS = ["points", "first check, ms", "best, ms", "peer's best, ms", "peer / first", "peer / best"]


def ask_peer(command, nets):
    """The peer's verdict and seconds for each network. It is given GraphML files, and prints a line for each."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{index}.stnu") for index in range(len(nets))]
        for net, file in zip(nets, files, strict=True):
            up_stnu.write_network(net, file)
        lines = subprocess.run([*shlex.split(command), *files], capture_output=True, text=True, check=True).stdout
    return [(verdict, float(seconds)) for verdict, seconds in map(str.split, lines.splitlines())]


def first_check(net):
    """The seconds of the first check in a new process, which has only read the network: the least of three."""
    script = (
        "import sys, time; from up_stnu import check, read_network; net = read_network(sys.argv[1])\n"
        "began = time.perf_counter(); check(net); print(time.perf_counter() - began)"
    )
    with tempfile.TemporaryDirectory() as folder:
        up_stnu.write_network(net, file := Path(folder, "net.stnu"))
        return min(float(python("-c", script, file, cwd=folder)) for _ in range(3))


def compared(peer, nets, verdicts):
    """A row for each network. The peer takes minutes on 3,000 links, so it is asked only about those with fewer."""
    asked = [name for name, net in nets.items() if peer and len(net.links) <= 1000]
    answers = dict(zip(asked, ask_peer(peer, [nets[name] for name in asked]) if asked else [], strict=True))
    for (name, net), expected_verdict in zip(nets.items(), verdicts, strict=True):
        outcome, (verdict, theirs) = up_stnu.check(net), answers.get(name, (expected_verdict, None))
        assert VERDICTS[outcome.controllable] == verdict == expected_verdict, name
        assert outcome or outcome.certificate.verify(net), name
        first, best = first_check(net), best_of(lambda net=net: up_stnu.check(net))
        against_peer = [theirs * 1e3, theirs / first, theirs / best] if theirs else [""] * 3
        yield [name, len(net.points), first * 1e3, best * 1e3, *against_peer]


def large_networks(peer):
    rows = [row for row in expected("networks") if int(row["points"]) >= 500]
    nets = {Path(row["file"]).stem[:12]: up_stnu.read_network(SHARED / "networks" / row["file"]) for row in rows}
    return table(["network", *COLUMNS], compared(peer, nets, [row["verdict"] for row in rows]))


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


def some_react(links, share):
    """Fifty agents who share fifty resources. A `share` of the tasks must start as soon as the one before has ended."""
    rng, net, last = random.Random(0), up_stnu.Stnu(), {}
    for task in range(links):
        agent, resource, lower = ("agent", task % 50), ("resource", rng.randrange(50)), rng.randint(5, 50)
        net.add_link(f"s{task}", lower, lower + lower // 3, f"e{task}")
        net.add_constraint(last.get(agent, "Z"), f"s{task}", lower=0)
        if agent in last and rng.random() < share:
            net.add_constraint(last[agent], f"s{task}", upper=1)
        elif resource in last:
            net.add_constraint(last[resource], f"s{task}", lower=0)
        last[agent] = last[resource] = f"e{task}"
    return net


def maximum_lags(peer):
    files = [*sorted((SHARED / "lags").glob("*-1000.plainStnu")), SHARED / "faults" / "lags-from-ends-600.plainStnu"]
    nets = {file.stem: up_stnu.read_network(file) for file in files}
    nets |= {f"{name}, too tight": tightened(net) for name, net in nets.items()}
    nets |= {f"job_shop({tasks}, end_lags=1)": job_shop(tasks, end_lags=1) for tasks in (600, 1000, 3000, 9000)}
    nets["20,000 links, 1% with a reaction"] = some_react(20_000, 0.01)
    return table(["network", *COLUMNS], compared(peer, nets, [VERDICTS["too tight" not in name] for name in nets]))


def _prepare(tasks):
    return seconds_of(up_stnu.check(job_shop(tasks)).dispatcher), peak_megabytes()


def preparation():
    rows = []
    for tasks in (1000, 3000, 10_000):
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
            rows.append([tasks, *pool.submit(_prepare, tasks).result()])
    return table(["tasks of `job_shop`", "`dispatcher()`, s", "process MB"], rows)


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
        exact, rounded = (best_of(lambda n=n: up_stnu.check(n), 0.1) for n in (net, twin))
        ratios.append(exact / rounded)
    return table(
        ["networks that overflow", "exact / rounded, geometric mean", "worst"],
        [[len(ratios), geometric_mean(ratios), max(ratios)]],
    )
