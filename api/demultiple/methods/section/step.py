"""Demultiple of a section as a step."""

from ...survey import Survey
from ..step import Program


class Secmult(Program):
    name, removes, rank, takes_wavelet, takes_envelopes = "secmult", "surface", 0, False, True
    summary = "Surface multiples were removed from the section"

    def suits(self, survey: Survey) -> bool:
        return survey.is_section and survey.is_reciprocal


Secmult().register()
