"""Closed-loop estimation as a step."""

from ...dataset import Dataset
from ...survey import Survey
from ..step import Program, Situation
from .inversion import UNSOLVED


class Epsi(Program):
    name, removes, rank = "epsi", "surface", 2
    summary = "Surface multiples were removed by closed-loop estimation"
    needs_water = True

    def suits(self, survey: Survey) -> bool:
        """It needs a line of gathers to learn from."""
        return survey.is_reciprocal and survey.is_one_earth and survey.has_cables and not survey.is_costly

    def priority(self, now: Situation) -> int | None:
        """It differs from SRME in how it does without the near offsets."""
        return 1 if now.is_shallow else None

    def failure(self, result: Dataset) -> str | None:
        return "its loop did not converge" if result.figures.get("misfit", 0) > UNSOLVED else None


Epsi().register()
