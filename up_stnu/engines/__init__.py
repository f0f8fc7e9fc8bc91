"""What the framework calls. An ``up.ini`` file names this module and one of these classes."""

from up_stnu.engines.robust import RobustPlanner
from up_stnu.engines.validator import HunsbergerValidator, MorrisValidator, StnuValidator

__all__ = ["HunsbergerValidator", "MorrisValidator", "RobustPlanner", "StnuValidator"]
