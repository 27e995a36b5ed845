"""The moveout of the strongest events, which guides interpolation across offsets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..operators import fourier as fft
from ..operators import smooth
from ..runtime import in_parallel, slices
from ..units import Sampling

_FINER = 4  # samples to one before linear interpolation: errors stay under -35 dB at half of Nyquist
_CACHED = 1 << 16  # samples that are made finer at a time
_FOLD = 10  # traces in one local scan
_NODES = 24
_SCANS = 2  # at a time, since each takes some megabytes that memsize= does not count
_CURVATURES = np.linspace(0.03, 1.15, 36)  # (c0 / v)²


class Resampler:
    """Reads traces at any times, without the frequencies that would alias at every ``step``-th sample."""

    def __init__(self, traces: np.ndarray, sampling: Sampling, step: int = 1) -> None:
        self._sampling = sampling
        nfft = fft.next_fast_len(sampling.nt + 16, real=True)
        self.fine = np.empty((len(traces), _FINER * sampling.nt + 1), np.float32)
        for part in slices(len(traces), _CACHED // nfft):
            spectra = fft.rfft(traces[part] * _FINER, nfft)[:, : nfft // (2 * step) + 1]
            self.fine[part] = fft.irfft(spectra, _FINER * nfft)[:, : self.fine.shape[1]]
        self.fine[:, -2:] = 0  # times outside the record are sent here

    def __call__(
        self, rows: np.ndarray, times: np.ndarray, which: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """Trace ``rows[i]`` at ``times[..., i, :]``, or at ``times[which[i]]`` where traces share them."""
        place = np.subtract(times, self._sampling.t0, dtype=np.float32)
        place *= np.float32(_FINER / self._sampling.dt)
        end = self.fine.shape[1] - 2
        place[~((place >= 0) & (place < end))] = end
        below = np.floor(place)
        place -= below
        index = below.astype(np.intp)[which]
        index += (rows * self.fine.shape[1])[:, None]
        samples = self.fine.reshape(-1)
        lower, values = samples.take(index, mode="clip"), samples[1:].take(index, mode="clip")
        values -= lower
        values *= place[which]
        values += lower
        return values


def _along_hyperbolas(
    times: np.ndarray, curvature: np.ndarray, offset: float, others: np.ndarray
) -> np.ndarray:
    """When events that reach ``offset`` at ``times`` reach the others: t'² = t² + (h'² - h²) / v²."""
    squared = times.astype(np.float32) ** 2 + curvature * (others**2 - offset**2).astype(np.float32)[:, None]
    return np.where(times < 0, times.astype(np.float32), np.sqrt(np.maximum(squared, 0)))


@dataclass(frozen=True)
class Moveout:
    """``curvature[i]`` is 1/v² in time around the offset ``nodes[i]``; ``coherence`` is its semblance."""

    sampling: Sampling
    nodes: np.ndarray
    curvature: np.ndarray
    coherence: float

    @classmethod
    def scan(
        cls, gathers: Sequence[tuple[np.ndarray, np.ndarray]], sampling: Sampling, c0: float, period: float
    ) -> "Moveout":
        """From a few CMP gathers, each as unsigned offsets and traces.

        Each range of offsets is scanned on its own, since the strongest event changes where events cross.
        """
        readers = [Resampler(traces, sampling) for _, traces in gathers]
        longest = max(offsets.max() for offsets, _ in gathers)
        nodes = longest * np.linspace(0, 1, min(_NODES, 2 + len(gathers[0][0]) // 2)) ** 1.3
        trial = (_CURVATURES / c0**2).astype(np.float32)
        radius = period / sampling.dt

        def at_node(node: float) -> tuple[np.ndarray, float, float]:
            """The curvature, the energy that it stacks, and all energy."""
            stack, energy = np.zeros((2, len(trial), sampling.nt))
            for (offsets, _), read in zip(gathers, readers, strict=True):
                near = np.argsort(np.abs(offsets - node), kind="stable")[:_FOLD]
                flat = read(
                    near, _along_hyperbolas(sampling.times, trial[:, None, None], node, offsets[near])
                )
                stack += flat.mean(axis=1) ** 2
                energy += np.mean(flat**2, axis=1)
            stack, energy = smooth(stack, radius), smooth(energy, radius)
            best, weight = stack.argmax(axis=0), np.maximum(stack.max(axis=0), 0)
            explained = weight.sum()
            weight = (weight / max(weight.max(), 1e-30)) ** 2 + 1e-12
            curvature = smooth(weight * trial[best], 2 * radius) / smooth(weight, 2 * radius)
            return curvature, explained, energy.max(axis=0).sum()

        curvature, explained, total = zip(*in_parallel(at_node, nodes, _SCANS), strict=True)
        table = np.clip(np.nan_to_num(curvature), trial[0], trial[-1]).astype(np.float32)
        return cls(sampling, nodes, table, sum(explained) / (sum(total) + 1e-30))

    def stacked(
        self,
        read: Resampler,
        recorded_at: np.ndarray,
        members: np.ndarray,
        weights: np.ndarray,
        offsets: np.ndarray,
        step: int,
        is_compiled: bool,
    ) -> np.ndarray:
        """Every ``step``-th sample of weighted sums of traces, each moved to one of the ``offsets``.

        ``members[i]`` are those that ``read`` has for the i-th sum, and all were ``recorded_at`` their own.
        """
        times, curvature = self.sampling.times[::step], np.ascontiguousarray(self.curvature[:, ::step])
        sums = np.zeros((len(offsets), len(times)), np.float32)
        distinct, groups = np.unique(offsets, return_inverse=True)
        nodes = np.abs(self.nodes - distinct[:, None]).argmin(axis=1)
        if is_compiled:
            from .loops import stack_moved

            ranks = np.argsort(np.argsort(recorded_at, kind="stable"))
            order = np.argsort((groups[:, None] * len(ranks) + ranks[members]).ravel())
            targets, rows = order // members.shape[1], members.ravel()[order]
            squares = (recorded_at[rows] ** 2 - offsets[targets] ** 2).astype(np.float32)
            terms = targets, rows, groups[targets], squares, weights.ravel()[order]
            clock = times.astype(np.float32), float(self.sampling.t0), _FINER / self.sampling.dt
            stack_moved(read.fine, *clock, curvature, nodes, *terms, sums)
            return sums
        for group, (offset, node) in enumerate(zip(distinct, nodes, strict=True)):
            here = groups == group
            rows, places = np.unique(members[here], return_inverse=True)
            others, which = np.unique(recorded_at[rows], return_inverse=True)
            moved = read(rows, _along_hyperbolas(times, curvature[node], offset, others), which)
            sums[here] = (
                weighted_sums(places.reshape(-1, members.shape[1]), weights[here], len(moved)) @ moved
            )
        return sums


def weighted_sums(members: np.ndarray, weights: np.ndarray, count: int) -> Any:
    """The sparse matrix whose row i makes Σ_k weights[i, k] traces[members[i, k]] of ``count`` traces."""
    from scipy.sparse import csr_array

    starts = np.arange(0, members.size + 1, members.shape[1])
    return csr_array((weights.ravel(), members.ravel(), starts), (len(members), count))
