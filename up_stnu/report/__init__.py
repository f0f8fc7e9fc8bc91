"""Pictures of results and networks, and the HTML page.

Modules load on first use: matplotlib is optional, and drawing a network must not import unified-planning.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from up_stnu.errors import MissingExtraError
from up_stnu.files import FilePath, write_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from up_stnu.api.result import StnuResult
    from up_stnu.network.model.arrays import Arrays
    from up_stnu.network.model.certificate import Certificate


def require_matplotlib() -> None:
    """Raise `MissingExtraError` unless pictures can be drawn."""
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise MissingExtraError(
            "pictures need matplotlib, from the extra 'plot': run pip install \"up-stnu[plot]\""
        ) from error


def plot_result(result: StnuResult, ax: Axes | None = None) -> Figure:
    """The Gantt chart of `result`, on `ax` or in a new pyplot figure."""
    require_matplotlib()
    from up_stnu.report.gantt import draw_gantt
    from up_stnu.report.timeline import timeline_of

    validation, title = result._validation, str(result).partition("\n")[0]
    if validation.valid is False and validation.conflict is None:
        title += ": " + validation.message.partition("\n")[0]  # which the bars cannot show
    return draw_gantt(timeline_of(validation), title, ax)


def plot_network(net: Arrays, certificate: Certificate | None, ax: Axes | None = None) -> Figure:
    """The graph of `net`, on `ax` or in a new pyplot figure. Without a certificate, it is called controllable."""
    require_matplotlib()
    from up_stnu.report.network_plot import draw_network

    return draw_network(net, certificate, ax)


def write_report(result: StnuResult, path: FilePath, title: str | None = None) -> None:
    """Write one self-contained page: verdict, chart, explanation, margin and repairs."""
    require_matplotlib()
    from up_stnu.report.page import whole_page

    write_text(path, whole_page(result, title))


def notebook_html(result: StnuResult) -> str | None:
    """The page as a fragment. It leaves out the chart without matplotlib, and what is slow for a large plan."""
    from up_stnu.report.page import fragment

    return fragment(result)
