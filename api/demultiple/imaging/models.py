"""What imaging by virtual events finds under a gather or a line, and where that of many gathers is kept."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..runtime import Stored, Workspace
from .stripping import Section

_TABLES = 1 << 13  # bytes for all but the samples of a model


@dataclass
class Model:
    """The lists have an entry for each layer, in metres and seconds. A base has a depth for each station.

    ``warning`` says what could not be resolved. That layer has an error, a scan and events, and nothing else.
    ``doubt`` is about the first layer that is reported although it may be wrong.
    """

    image: Section
    bases: list[NDArray] = field(default_factory=list)
    velocities: list[float] = field(default_factory=list)
    shear: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    scans: list[Section] = field(default_factory=list)
    events: list[Section] = field(default_factory=list)
    warning: str = ""
    shear_warning: str = ""
    doubt: str = ""

    def packed(self) -> NDArray:
        """As bytes, which hold arrays alone: unlike a pickle, they cannot run code when they are read."""
        stream = io.BytesIO()
        table = [self.velocities, self.shear, self.errors, [len(self.scans), len(self.events)]]
        for each in (self.bases, *table, [self.warning, self.shear_warning, self.doubt]):
            np.save(stream, np.array(each))
        for section in (self.image, *self.scans, *self.events):
            np.save(stream, section[:].astype(np.float32))
        return np.frombuffer(stream.getvalue(), np.uint8)

    @classmethod
    def unpacked(cls, packed: NDArray) -> Self:
        stream = io.BytesIO(packed.tobytes())
        bases, velocities, shear, errors, counts, warnings = (list(np.load(stream)) for _ in range(6))
        (image,), scans, events = ([np.load(stream) for _ in range(count)] for count in (1, *counts))
        return cls(image, bases, velocities, shear, errors, scans, events, *map(str, warnings))


class Archive(Sequence[Model]):
    """``make(gather)`` for ``count`` gathers, which need ``each`` bytes, run and kept in the workspace.

    Nobody knows a model's size before it is made. One with over ``room`` bytes of samples is made again.
    """

    def __init__(
        self, workspace: Workspace, make: Callable[[int], Model], count: int, room: int, each: float
    ) -> None:
        self._stores: list[Stored] = []
        self._places = np.zeros((count, 2), int)  # a gather's store, and its row there
        waiting, room = np.arange(count), room + _TABLES
        while len(waiting):
            store, sizes = _made(workspace, make, waiting, room, each)
            self._places[waiting] = [(len(self._stores), row) for row in range(len(waiting))]
            self._stores.append(store)
            waiting, room = waiting[sizes > room], int(sizes.max())

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, gather: Any) -> Any:
        store, row = self._places[gather]
        return Model.unpacked(self._stores[store][row : row + 1])


def _made(
    workspace: Workspace, make: Callable[[int], Model], gathers: NDArray, room: int, each: float
) -> tuple[Stored, NDArray]:
    """A row for each model that has room in it, and the sizes of all."""
    store, sizes = workspace.array((len(gathers), room), np.uint8), workspace.array((len(gathers), 1), int)

    def keep(part: slice) -> None:
        for row in range(part.start, part.stop):
            packed = make(int(gathers[row])).packed()
            sizes[row : row + 1] = np.array([len(packed)])
            if len(packed) <= room:
                store[row : row + 1, : len(packed)] = packed

    workspace.run("imaging", keep, len(gathers), each)
    return store, sizes[:][:, 0]
