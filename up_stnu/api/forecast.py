"""What `result.chance()` returns."""

from __future__ import annotations

from typing import TYPE_CHECKING

from up_stnu.plans.execution.chance import PlanChance
from up_stnu.report.extra import require_matplotlib

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Forecast(PlanChance):
    def plot(self) -> Figure:
        """The S-curve with the deadline, P50, P80 and P95, beside the most critical steps."""
        require_matplotlib()
        from up_stnu.report.forecast import draw_forecast

        return draw_forecast(self)
