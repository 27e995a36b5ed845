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
from ..runtime import Workspace, scratch_folder
from ..survey.blocks import Shots
from .outputs import Outputs

_OF_WHOLE_SURVEYS = ("sconstruct", "resume")
_OF_FIRST_BLOCK = ("report", "las", "well", "steps", "fit")
_OF_ALL_BLOCKS = ("save", "multiples", "stamp", "summary", "fitout")


def each_block(
    run: Callable[..., Dataset], data: Dataset, shots: Shots, keywords: dict[str, Any], outputs: Outputs
) -> Dataset:
    # A block gives back one result, from which the multiples follow only if nothing else has changed it.
    filters = ("deghost", "zerophase") if "multiples" in outputs.files else ()
    if taken := [key for key in (*_OF_WHOLE_SURVEYS, *filters) if keywords.get(key)]:
        name = f"{taken[0]}=" + " with multiples=" * (taken[0] in filters)
        raise DemultipleError(f"{name} is not for a survey in blocks; raise memsize=, or leave it out")
    first, numbers = {key: keywords[key] for key in _OF_FIRST_BLOCK}, count()
    keywords = {key: value for key, value in keywords.items() if key not in _OF_FIRST_BLOCK + _OF_ALL_BLOCKS}
    with tempfile.TemporaryDirectory(dir=scratch_folder()) as folder, report.gathered() as warnings:
        fit = outputs.files.get("fitout") or os.path.join(folder, "fit.json")

        def alike(part: Dataset, **own: Any) -> Dataset:
            with report.as_part():
                return run(part, **own, **{"fit": fit} if next(numbers) else first | {"fitout": fit})

        result = in_blocks(alike, data, shots, keywords)
    result.extras["tfile"] = keywords["tfile"]
    with Workspace(keywords.get("memsize"), None, None, False) as workspace:
        outputs.write_traces(data, result, result, workspace)
    outputs.write_summary(result, warnings)
    return result
