"""The modelled water layer as a step."""

from typing import Any, ClassVar

from ...survey import Survey
from ..step import Program, Situation


class Mwd(Program):
    name, removes, rank = "mwd", "surface", 3
    keywords: ClassVar[dict[str, Any]] = {"surface": True}
    summary = "Surface multiples were removed with a model of the water layer"
    needs_water = True

    def suits(self, survey: Survey) -> bool:
        return survey.is_reciprocal and survey.has_cables

    def priority(self, now: Situation) -> int:
        return 1 if now.is_shallow and not now.job.survey.is_section else 2


Mwd().register()
