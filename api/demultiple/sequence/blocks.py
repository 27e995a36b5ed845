"""The whole sequence on a 3-D survey in blocks. The one in its middle chooses and fits the steps for all."""

import os
import tempfile
from collections.abc import Callable
from itertools import count
from typing import Any

from .. import report
from ..dataset import Dataset
from ..errors import DemultipleError
from ..prepare.blocks import in_blocks
from ..runtime import scratch_folder
from ..segy import segysave
from ..survey.blocks import Shots
from .chain import file_name
from .lines import Summary, write_summary

_OF_WHOLE_SURVEYS = ("multiples", "sconstruct", "stamp", "resume")
_OF_FIRST_BLOCK = ("report", "las", "well", "steps", "fit")


def each_block(
    run: Callable[..., Dataset], data: Dataset, shots: Shots, keywords: dict[str, Any], tape: str | None
) -> Dataset:
    if taken := [key for key in _OF_WHOLE_SURVEYS if keywords.get(key)]:
        raise DemultipleError(f"{taken[0]}= is not for a survey in blocks; raise memsize=, or leave it out")
    save, summary, fitout = (keywords.pop(key) for key in ("save", "summary", "fitout"))
    first, numbers = {key: keywords.pop(key) for key in _OF_FIRST_BLOCK}, count()
    with tempfile.TemporaryDirectory(dir=scratch_folder()) as folder, report.gathered() as warnings:
        fit = fitout or os.path.join(folder, "fit.json")

        def alike(part: Dataset, **own: Any) -> Dataset:
            with report.as_part():
                return run(part, **own, **{"fit": fit} if next(numbers) else first | {"fitout": fit})

        result = in_blocks(alike, data, shots, keywords)
    result.extras["tfile"] = keywords["tfile"]
    if save:
        segysave(result, save, tfile=keywords["tfile"], memsize=keywords.get("memsize"))
    if summary:
        title = os.path.basename(tape or file_name("input"))
        write_summary(os.fspath(summary), [Summary.of(title, result, warnings)])
    return result
