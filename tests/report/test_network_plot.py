import io
import subprocess
import sys

import pytest
from matplotlib import pyplot

from up_stnu import InputError, Stnu, check, generators


def sample():
    net = Stnu()
    net.add_link("A", 5, 10, "C")
    net.add_constraint("Y", "C", upper=3)
    net.add_constraint("C", "X", upper=-2)
    return net


def parts(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def labels(ax, gid):
    return sorted(part.get_text() for part in parts(ax, gid))


def arrows(ax, gid):
    points = {tuple(part.xy): part.get_text() for part in parts(ax, "point")}
    # matplotlib has no public way to read an arrow's ends.
    return sorted("".join(points[tuple(end)] for end in part._posA_posB) for part in parts(ax, gid))  # noqa: SLF001


def test_the_papers_sample_is_drawn_in_its_notation():
    (ax,) = sample().plot().axes
    assert labels(ax, "weight") == ["-2", "3", "C:-10", "c:5"]
    assert (arrows(ax, "edge"), arrows(ax, "cycle")) == (["AC", "CA", "CX", "YC"], [])
    assert ax.get_title("left") == "Controllable (4 points, 1 link)"


def test_the_cycle_is_marked():
    net = sample()
    net.add_constraint("A", "C", upper=9)
    net.add_constraint("A", "C", upper="7.5")
    (ax,) = net.plot().axes
    assert (arrows(ax, "cycle"), arrows(ax, "edge")) == (["AC", "CA"], ["AC", "CX", "YC"])
    assert labels(ax, "weight") == ["-2", "3", "7.5", "C:-10", "c:5"]
    assert "a cycle of length -2.5" in ax.get_title("left")


def test_an_edge_says_how_often_the_cycle_uses_it():
    net, (figure, ax) = generators.magic_loop(3), pyplot.subplots()
    assert net.plot(check(net, "morris").certificate, ax) is figure
    assert {"c1:1 (\xd74)", "c2:1 (\xd72)", "c3:1"} <= set(labels(ax, "weight"))


def test_another_networks_certificate_is_refused():
    with pytest.raises(InputError, match="not one of this network's"):
        sample().plot(check(generators.magic_loop(2)).certificate)
    assert not pyplot.get_fignums()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", range(4))
def test_tiny_networks_with_loops_are_drawn(size):
    net = Stnu()
    for point in range(size):
        net.add_constraint(point, point, upper=1)
    figure = net.plot()
    figure.savefig(io.BytesIO())
    assert labels(figure.axes[0], "weight") == ["1"] * size


@pytest.mark.filterwarnings("error")
def test_points_of_any_kind_stay_text():
    net = Stnu()
    net.add_link(None, 1, 2, "$x^{$")
    net.add_constraint((1, 2), "a\x00", upper="1/3")
    figure = net.plot()
    figure.savefig(io.BytesIO())
    assert labels(figure.axes[0], "point") == ["$x^{$", "(1, 2)", "None", r"a\x00"]
    assert labels(figure.axes[0], "weight") == ["$X^{$:-2", "$x^{$:1", "1/3"]


def test_a_large_network_shows_what_is_near_its_cycle():
    net = generators.worker_lanes(300, controllable=False)
    certificate = check(net, backend="python").certificate
    (ax,) = net.plot(certificate).axes
    assert len(parts(ax, "cycle")) == len(certificate.edges)
    assert {edge.source for edge in certificate.edges} <= set(labels(ax, "point"))
    assert f"({len(parts(ax, 'point'))} of {len(net.points)} points" in ax.get_title("left")


def test_drawing_a_network_does_not_import_the_framework():
    script = "import sys, up_stnu; up_stnu.generators.magic_loop(2).plot(); print('unified_planning' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"
