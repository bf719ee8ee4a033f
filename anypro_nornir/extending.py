"""What a plugin's author may import. See docs/plugins.md."""

from anypro_nornir.core.backends import Measurer
from anypro_nornir.core.catchment import Catchment, Void
from anypro_nornir.core.problem import Observation, Problem, Strategy
from anypro_nornir.measurers.plugin import MeasurerContext
from anypro_nornir.optimize.strategies import StrategyPlugin
from anypro_nornir.platforms.platform import Platform

__all__ = [
    "Catchment",
    "Measurer",
    "MeasurerContext",
    "Observation",
    "Platform",
    "Problem",
    "Strategy",
    "StrategyPlugin",
    "Void",
]
