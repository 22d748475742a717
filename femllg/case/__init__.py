"""Case files: reading, checking and running them."""

from femllg.case.build import simulation
from femllg.case.case import Case, load
from femllg.case.report import check
from femllg.case.runner import run

__all__ = ["Case", "check", "load", "run", "simulation"]
