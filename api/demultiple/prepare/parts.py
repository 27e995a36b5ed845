"""One result, from those of the cables or the blocks of a survey."""

import re

import numpy as np

from .. import report
from ..dataset import Dataset
from ..errors import DemultipleError
from ..runtime import Workspace, in_memory, pieces
from ..subtract import FIGURES
from ..subtract.removal import verdict


class Parts:
    """Of the input ``data``. ``kind`` is what the user is told that a part is."""

    def __init__(self, data: Dataset, workspace: Workspace, kind: str, has_flags: bool) -> None:
        self._data, self._workspace, self._kind = data, workspace, kind
        count = data.data.size // data.shape[-1]
        self.result = workspace.result((count, data.shape[-1]))
        self._flags = workspace.array((count, 1), np.int32) if has_flags else None
        self._figures: list[dict[str, float]] = []
        self._keys: dict[str, str] = {}
        self._warnings: dict[str, list[tuple[int, str]]] = {}

    def add(
        self, rows: np.ndarray, done: Dataset, warnings: list[str], is_own: np.ndarray | None = None
    ) -> None:
        """What was ``done`` with these rows, of which only its own are taken."""
        others = [name for name in done.extras if name not in ("flags", "tfile")]
        if others := others + ["output"] * (done.shape != (len(rows), self.result.shape[1])):
            raise DemultipleError(f"{others[0]}= describes one line; select one sail line and one cable")
        own = np.arange(len(rows)) if is_own is None else np.flatnonzero(is_own)
        for some in pieces(self._workspace, len(own), done.data[0].nbytes, done.data):
            self.result[rows[own[some]]] = done.data[own[some]]
        if self._flags is not None:
            self._flags[rows[own]] = done.extras["flags"].data[own, None]
        self._figures.append({name: float(done.keys[name]) for name in FIGURES if name in done.keys})
        self._keys |= {"steps": done.keys["steps"]} if "steps" in done.keys else {}
        for each in warnings:  # those of a kind differ only in their numbers
            self._warnings.setdefault(re.sub(r"[\d. ]+", "", each), []).append((rows[own].min(), each))

    def joined(self) -> Dataset:
        """With the mean of their figures."""
        for (row, message), *others in self._warnings.values():
            more = f" and {len(others)} more" * bool(others)
            report.warn(f"in the {self._kind} of trace {row + 1}{more}, {message}")
        whole = self._data.like(in_memory(self.result))
        for name in FIGURES:
            if values := [each[name] for each in self._figures if name in each]:
                self._keys[name] = f"{np.mean(values):.4g}"
        whole.keys |= self._keys
        if "kept" in self._keys:
            report.conclude(verdict(*(float(self._keys[name]) for name in ("kept", "attenuation"))))
        if self._flags is not None:
            whole.extras["flags"] = Dataset(in_memory(self._flags).reshape(whole.shape[:-1]), whole.axes[1:])
        return whole
