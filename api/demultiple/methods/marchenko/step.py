"""Marchenko multiple elimination as a step."""

from ..step import Program, Situation


class Mme(Program):
    name, removes, rank = "mme", "internal", 3
    summary = "Internal multiples were removed by Marchenko's method"

    def priority(self, now: Situation) -> None:
        return None


Mme().register()
