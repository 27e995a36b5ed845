"""Exact traces over elastic layers, on plain arrays (Kennett's recursion for reflection matrices)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..operators import Wavelet
from ..operators.elastic import COMPONENTS, MODES, WAVES, Medium, Waves, inverse, is_odd, matrix, times
from ..runtime import Stored, Workspace
from .layers import Complex, Layers, Real
from .synthesis import FLOOR, Record, Wavefield, sum_plane_waves, vertical_wave
from .towing import Towing

_COST = 1600  # bytes for a plane wave while its response is worked out


@dataclass(frozen=True)
class Stack:
    """The layers as the plane waves ``(omega, kx)`` see them, for ``duration`` seconds."""

    z: Real
    media: Sequence[Medium]
    omega: Complex
    kx: Real
    duration: float

    def waves(self, layer: int) -> Waves:
        return Waves(self.media[layer], self.omega, self.kx / self.omega)

    @cached_property
    def top(self) -> Waves:
        return self.waves(0)

    def delay(self, waves: Waves, distance: float) -> Complex:
        """The phases of P and S over a vertical distance. An S wave too slow to be heard is dropped."""
        phases = np.zeros_like(waves.q)
        heard = 2 if distance <= waves.medium.vs * self.duration else 1
        phases[:heard] = np.exp(-1j * distance * self.omega * waves.q[:heard])
        return phases

    def scatter(self, multiples: bool, layer: int) -> tuple[Complex, Complex, Complex]:
        """The reflection at the base of the top layer; the transmission from there to the top of a deeper
        ``layer``; and the reflection at the base of that one.

        An interface maps the waves (down, up) below it to (a·down + b·up, b·down + a·up) above it. So
        a response B from below becomes (b + a·B)(a + b·B)⁻¹, and the primaries are its term of order 1.
        """
        thickness, lower = np.diff(self.z, prepend=0.0), self.waves(len(self.z))
        response = below = np.zeros((2, 2, *lower.p.shape), complex)
        passage = matrix(np.ones_like(lower.p), 0, 0, 1)
        for i in reversed(range(len(self.z))):
            upper = self.waves(i) if i else self.top
            even, odd = times(inverse(upper.even), lower.even), times(inverse(upper.odd), lower.odd)
            a, b = (even + odd) / 2, (even - odd) / 2
            if multiples:
                transmission = inverse(a + times(b, response))
                response = times(b + times(a, response), transmission)
            else:
                transmission = inverse(a)
                reflection = times(b, transmission)
                response = reflection + times(times(a - times(reflection, b), response), transmission)
            if i == layer:
                below = response
            if i < layer:
                passage = times(passage, transmission)
            if i:
                delay = self.delay(upper, thickness[i])
                response = delay[:, None] * response * delay
                passage = passage * delay if i < layer else passage
            lower = upper
        return response, passage, below


@dataclass(frozen=True)
class Shooting:
    """What is fired and what is recorded. ``records`` names the latter, as the last axis will."""

    towing: Towing
    records: str
    free: bool

    def incident(self, stack: Stack) -> Complex:
        """The waves that each source sends to the first interface, as (waves, sources, ...)."""
        top, towing = stack.top, self.towing
        if self.records in (COMPONENTS, MODES):
            sent = top.radiation(towing.source_ghost) if self.records == COMPONENTS else np.eye(2)
            return np.einsum("i...,ij...->ij...", stack.delay(top, stack.z[0]), sent)
        wave = stack.delay(top, stack.z[0] - towing.zs)[0] / (top.medium.rho * top.medium.vp)
        wave *= 1 + towing.image_sign * stack.delay(top, 2 * towing.zs)[0]
        return np.array([[wave if towing.dipole else wave / (top.medium.vp * top.q[0])], [0 * wave]])

    def layer(self, z: Real) -> int:
        """The receivers' layer. On the sea floor, what tells of S waves is recorded in the solid."""
        return int(np.searchsorted(z, self.towing.zr, "right" if self.records in ("vx", WAVES) else "left"))

    def field(self, stack: Stack, multiples: bool, direct: bool) -> Complex:
        """The records, as (records, ...). In the top layer the direct wave is never among them."""
        layer, zr, top = self.layer(stack.z), self.towing.zr, stack.top
        reflection, passage, below = stack.scatter(multiples, layer)
        incident = down = self.incident(stack)
        across = stack.delay(top, stack.z[0])
        if self.free and multiples:
            loop = times(across[:, None] * top.surface_reflection * across, reflection)
            down = times(inverse(np.eye(2)[..., None, None] - loop), incident)
        if not layer:
            up = times(reflection, down)
            down = np.zeros_like(up)
            if self.towing.receiver_ghost:
                down = stack.delay(top, zr)[:, None] * times(top.surface_reflection * across, up)
            return self.sense(top, down, stack.delay(top, stack.z[0] - zr)[:, None] * up)
        waves, depth = stack.waves(layer), zr - stack.z[layer - 1]
        rest = stack.delay(waves, stack.z[layer] - zr if layer < len(stack.z) else 0.0)
        down = stack.delay(waves, depth)[:, None] * times(passage, down)
        up = times(rest[:, None] * below * rest, down)
        if not direct:
            passage = stack.scatter(False, layer)[1] if multiples else passage
            down = down - stack.delay(waves, depth)[:, None] * times(passage, incident)
        return self.sense(waves, down, up)

    def sense(self, waves: Waves, down: Complex, up: Complex) -> Complex:
        medium = waves.medium
        if self.records == MODES:
            sensed = up
        elif self.records == WAVES:
            sensed = medium.rho * medium.vp * up
        elif self.records == "p":  # the mean of the three normal stresses
            sensed = medium.rho * (medium.vp - 4 / 3 * medium.vs**2 / medium.vp) * (down + up)[:1]
        else:
            sensed = times(waves.velocity, down) + times(waves.upgoing_velocity, up)
            sensed = sensed[{"vz": slice(1), "vx": slice(1, 2), COMPONENTS: slice(2)}[self.records]]
        return sensed.reshape(-1, *sensed.shape[2:])


def elastic_traces(
    layers: Layers,
    vs: Real,
    wavelet: Wavelet,
    nt: int,
    dt: float,
    offsets: Real,
    workspace: Workspace,
    *,
    shooting: Shooting,
    events: str = "all",
    space: int = 2,
    direct: bool = False,
) -> list[Stored]:
    """Each record's traces (offsets, nt), at offsets of zero or more. The keywords are `layered_traces`'s."""
    record, towing, odd = Record(nt, dt, wavelet), shooting.towing, is_odd(shooting.records)
    layers = layers.heard_within(record.duration + 2 * (towing.zs + towing.zr) / layers.vp.min())
    media = [Medium(*each) for each in zip(layers.vp, vs, layers.rho, strict=False)]
    top, floor, is_deep = media[0], layers.z[0], shooting.layer(layers.z) > 0

    def reflections(stack: Stack) -> Complex:
        field = shooting.field(stack, events != "primaries", direct)
        return field - shooting.field(stack, False, direct) if events == "multiples" else field

    def summed(response: Callable[[Stack], Complex], slowest: float, path: float) -> Wavefield:
        def plane_waves(omega: Complex, kx: Real) -> Complex:
            return response(Stack(layers.z, media, omega, kx, record.duration))

        if space == 1:
            return vertical_wave(plane_waves, record, workspace, _COST)
        limits = {"slowest": slowest, "fastest": layers.vp.max(), "path": path}
        return sum_plane_waves(
            plane_waves, record, offsets.max(), workspace, point=space == 3, cost=_COST, odd=odd, **limits
        )

    slowest = top.vs if floor <= top.vs * record.duration else top.vp
    fields = [summed(reflections, slowest, 2 * floor - towing.zs - min(towing.zr, floor))]
    if direct and events != "multiples" and not is_deep:
        if shooting.records == COMPONENTS:
            # The field of a force is infinite at the force, so it is spread over part of the shortest wave.
            cut = 1.6 * 2 * np.pi * wavelet.highest_frequency(1e-3) / top.vs
            fields.append(
                summed(
                    lambda stack: _from_force(shooting, stack) * np.exp(-((stack.kx / cut) ** 12)),
                    math.inf,
                    -math.log(FLOOR) / (1.3 * cut),
                )
            )
        elif shooting.records not in (MODES, WAVES):
            fields.append(
                record.closed_form(lambda x: _through_water(shooting, layers, record, x, space)[None])
            )
    return record.traces(fields, offsets, len(odd), workspace)


def _from_force(shooting: Shooting, stack: Stack) -> Complex:
    """The direct P and S waves and, on a free surface, the Rayleigh wave: Lamb's problem."""
    top, towing = stack.top, shooting.towing
    down = stack.delay(top, towing.zr)[:, None] * top.radiation(towing.source_ghost)
    return shooting.sense(top, down, np.zeros_like(down))


def _through_water(shooting: Shooting, layers: Layers, record: Record, offsets: Real, space: int) -> Complex:
    towing = replace(shooting.towing, vertical_velocity=shooting.records == "vz")
    omega, nearest = record.omega[:, None], layers.vp[0] / record.omega[-1].real

    def wave(shift: float) -> Complex:
        return towing.direct_wave(layers, omega, offsets + shift, space, nearest)

    if shooting.records != "vx":
        return wave(0)
    step = 1e-4 * nearest  # Newton's law, with a gradient that is good to 1e-8
    return np.asarray(1j * (wave(step) - wave(-step)) / (2 * step * layers.rho[0] * omega))
