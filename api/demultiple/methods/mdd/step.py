"""The deconvolution of ocean-bottom data as a step."""

from dataclasses import replace

from ...dataset import Dataset
from ...survey import Survey
from ..step import Call, Program, Situation


class Mdd(Program):
    name, removes, rank, takes_wavelet, takes_sensors = "mdd", "surface", 4, False, True
    checks_input = True
    summary = "Surface multiples were removed from the gathers of the nodes"

    def suits(self, survey: Survey) -> bool:
        return not survey.is_reciprocal

    def is_needed(self, result: Dataset) -> bool:
        """The downgoing wave is gone, even if the upgoing one had no multiples to speak of."""
        return result.keys["method"] != "water"

    def run(self, call: Call, now: Situation) -> Dataset:
        return super().run(replace(call, keywords=call.keywords | now.sensors), now)


Mdd().register()
