"""The inverse scattering series as a step."""

from typing import Any, ClassVar

from ..step import Program, Situation


class Issimp(Program):
    name, removes, rank = "issimp", "internal", 2
    keywords: ClassVar[dict[str, Any]] = {"output": "primaries"}
    summary = "Internal multiples were removed by the inverse scattering series"

    def priority(self, now: Situation) -> None:
        return None


Issimp().register()
