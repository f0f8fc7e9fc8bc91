import up_stnu


def array_reads(points, monkeypatch):
    """For a chain after Z in which every point misses a deadline, so that each one moves Z."""
    reads = []

    class Counting(list):
        def __getitem__(self, index):
            reads.append(index)
            return super().__getitem__(index)

    monkeypatch.setattr("up_stnu.network.algorithms.potential.ints", lambda size, fill=0: Counting([fill] * size))
    net = up_stnu.Stnu()
    for point in range(points):
        net.add_constraint("Z", point, lower=1, upper=1)
        net.add_constraint(point, point + 1, lower=1)
    assert up_stnu.check(net, backend="python").certificate.verify(net)
    return len(reads)


def test_a_negative_cycle_through_a_point_of_many_edges_is_found_in_linear_work(monkeypatch):
    # Four times the points: 4 times the reads if linear, 16 if quadratic.
    assert array_reads(800, monkeypatch) < 6 * array_reads(200, monkeypatch)
