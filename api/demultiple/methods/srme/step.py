"""SRME as a step."""

from ...survey import Survey
from ..step import Program, Situation


class Srme(Program):
    name, removes, rank = "srme", "surface", 1
    summary = "Surface multiples were removed by SRME"

    def suits(self, survey: Survey) -> bool:
        return survey.is_reciprocal

    def priority(self, now: Situation) -> int:
        if now.job.survey.is_section and not now.wavelet:
            return 2
        return 2 if now.is_shallow and now.job.survey.is_costly else 1


Srme().register()
