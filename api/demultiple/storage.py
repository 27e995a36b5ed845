"""Arrays larger than memory: walking through mapped files without keeping their pages."""

import os
import tempfile
from collections.abc import Iterator

import numpy as np

_BLOCK = 1 << 24  # bytes


def scratch_folder() -> str:
    """Where large temporary files go. Madagascar's paths are prefixes, so their folder is taken."""
    for variable in ("TMPDATAPATH", "DATAPATH"):
        folder = os.path.dirname(os.environ.get(variable, ""))
        if os.access(folder, os.W_OK):
            return folder
    return tempfile.gettempdir()


def blocks(array: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """The array in pieces along its first axis, each with its place."""
    step = max(1, _BLOCK * len(array) // max(array.nbytes, 1))
    for start in range(0, len(array), step):
        place = slice(start, min(start + step, len(array)))
        yield place, array[place]
