"""The product of a field with a banded matrix, compiled by Numba.

It is laid out as a BLAS is (Goto and van de Geijn, 2008): both factors are copied into panels, and a small
tile of the result stays in the processor's registers. But these panels are picked straight from the spectra,
and the tiles are small enough to follow the band.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import intrinsic

from ..runtime.compiling import compiled

_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
# The receivers and shots of a tile, whose real and imaginary parts fill twelve registers.
LANES, ROWS = 16 if "+avx512f" in _FEATURES else 8, 6


@intrinsic
def _tile(_: Any, left: Any, right: Any, count: Any, out: Any, stride: Any) -> Any:
    """``out[ROWS, 2, :LANES] = Σ_k left[k, ROWS, 2] · right[k, 2, LANES]``, for k up to ``count``.

    The axes of two hold real and imaginary parts. Arrays are addresses, and rows of ``out`` are ``stride``
    numbers apart. This is written in LLVM's vectors, as Numba would not keep the sums in registers.
    """

    def generate(_: Any, code: Any, __: Any, arguments: Any) -> None:
        left, right, count, out, stride = arguments
        vector, number, fused = ir.VectorType(ir.FloatType(), LANES), count.type, ["contract"]

        def at(address: Any, row: Any, size: int, column: int, kind: Any = vector) -> Any:
            place = code.add(code.mul(row, number(4 * size)), number(4 * column))
            return code.inttoptr(code.add(address, place), kind.as_pointer())

        def in_all_lanes(pointer: Any) -> Any:
            first = code.insert_element(vector(None), code.load(pointer), number(0))
            return code.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

        sums = [cgutils.alloca_once_value(code, vector(None)) for _ in range(2 * ROWS)]
        with cgutils.for_range(code, count) as loop:
            c, d = (code.load(at(right, loop.index, 2 * LANES, i), align=4) for i in (0, LANES))
            for row in range(0, 2 * ROWS, 2):
                a, b = (in_all_lanes(at(left, loop.index, 2 * ROWS, row + i, vector.element)) for i in (0, 1))
                for i, add, x, y in (
                    (0, code.fadd, a, c),
                    (1, code.fadd, a, d),
                    (0, code.fsub, b, d),
                    (1, code.fadd, b, c),
                ):
                    term = code.fmul(x, y, flags=fused)
                    code.store(add(code.load(sums[row + i]), term, flags=fused), sums[row + i])
        for row, each in enumerate(sums):
            code.store(code.load(each), at(out, stride, row, 0), align=4)

    return types.void(*[types.int64] * 5), generate


@compiled
def pick(spectra: np.ndarray, first: int, traces: np.ndarray, gains: np.ndarray, out: np.ndarray) -> None:
    """``out[frequency, row, column]`` gets ``gains`` times the ``traces``, which count from the ``first``."""
    for f in range(len(spectra)):
        row, picked = spectra[f], out[f]
        for i in range(len(traces)):
            for j in range(np.uint64(traces.shape[1])):
                value, gain = row[np.uint32(max(traces[i, j] - first, 0))], gains[i, j]
                picked[i, j] = complex(gain * value.real, gain * value.imag)


@compiled
def pick_panels(
    spectra: np.ndarray, first: int, traces: np.ndarray, gains: np.ndarray, out: np.ndarray
) -> None:
    """`pick` for rows of `LANES`, with their real parts before the imaginary ones. ``gains`` may be empty.

    Absent traces get the last of the ``spectra``, which is zero. Bits are moved, as that needs no unpacking.
    """
    places, lanes, last = traces.reshape(-1), np.uint64(LANES), np.uint32(spectra.shape[1] - 1)
    for f in range(len(spectra)):
        row, panel, bits = spectra[f].view(np.uint64), out[f], out[f].reshape(-1).view(np.uint32)
        for i in range(np.uint64(len(traces))):
            real, imaginary = (i + i) * lanes, (i + i) * lanes + lanes
            for j in range(lanes):
                value = row[min(np.uint32(places[i * lanes + j] - first), last)]
                bits[real + j], bits[imaginary + j] = np.uint32(value), np.uint32(value >> np.uint64(32))
        for i in range(len(gains)):
            for j in range(LANES):
                panel[i, 0, j] *= gains[i, j]
                panel[i, 1, j] *= gains[i, j]


@compiled
def multiply(
    field: np.ndarray,
    starts: np.ndarray,
    panels: np.ndarray,
    strips: np.ndarray,
    firsts: np.ndarray,
    every: int,
    low: int,
    high: int,
    out: np.ndarray,
) -> None:
    """The columns ``low`` to ``high`` of ``field[frequency, shot]`` times the matrix of the ``panels``.

    A shot's field ``starts`` at some row of that matrix, and its product has ``every`` so many of the
    columns from its ``firsts`` on. Each of the ``strips`` is `LANES` columns of the matrix, and gives the
    first of them, the start and stop of its rows, and where that start is among the panels.
    """
    count, width = field.shape[1:]
    left = np.zeros((starts[-1] - starts[0] + width, ROWS, 2), np.float32)
    packed = left.reshape(len(left), -1).view(np.complex64)
    sums = np.zeros((ROWS, 2, firsts[-1] + every * out.shape[2] + LANES), np.float32)
    for f in range(len(field)):
        panel = panels[f]
        for top in range(0, count, ROWS):
            last = min(top + ROWS, count) - 1
            origin, end = starts[top], starts[last] + width
            packed[: end - origin] = 0
            for shot in range(top, last + 1):
                row, shift = field[f, shot], np.uint64(starts[shot] - origin)
                for k in range(np.uint64(width)):
                    packed[shift + k, np.uint64(shot - top)] = row[k]
            for j in range(len(strips)):
                column, first, stop, place = strips[j, 0], strips[j, 1], strips[j, 2], strips[j, 3]
                if firsts[top] + low * every - LANES < column < firsts[last] + high * every:
                    begin = max(first, origin)
                    _tile(
                        left.ctypes.data + (begin - origin) * left.strides[0],
                        panel.ctypes.data + (place + begin - first) * panel.strides[0],
                        min(stop, end) - begin,
                        sums.ctypes.data + 4 * column,
                        sums.shape[2],
                    )
            for shot in range(top, last + 1):
                real, imaginary = sums[shot - top, 0, firsts[shot] :], sums[shot - top, 1, firsts[shot] :]
                result = out[f, shot].view(np.float32)
                for k in range(np.uint64(low), np.uint64(high)):
                    at = k * np.uint64(every)
                    result[k + k], result[k + k + np.uint64(1)] = real[at], imaginary[at]
