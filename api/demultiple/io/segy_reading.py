"""SEG-Y and SU files as one list of traces on one time axis, with the table of their headers."""

import os
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from .. import report
from ..dataset import Axis, Dataset
from ..errors import DemultipleError
from ..runtime import Workspace, in_memory, pieces, scratch_folder
from ..units import Sampling
from . import segy_extra, segy_headers
from . import segy_format as form
from .rsf import open_input
from .segy_bytes import Moved, moved_in
from .segy_format import KEYS
from .segy_headers import FileHeaders
from .segy_keys import FEET_MARK, KEPT_KEY, KEYS_COST, Times, delays
from .segy_layout import Layout
from .segy_runs import Tape, tapes_in
from .segy_samples import SAMPLE_COST, format_doubt, has_weights, read_samples, with_sample_order
from .segy_windows import Windows

_WIDTH = len(form.WIDTHS)
_WIDEST_DELAYS = 20  # record lengths: beyond that, the key holds something else
_HELD_OPEN = 64  # files: a mapping takes a descriptor, and a line may have thousands of files

Source = str | BinaryIO


@dataclass(frozen=True)
class Reading:
    """The user's overrides. The table ends with the file's own values of the keys that are ``replaced``."""

    su: bool | None
    order: str | None
    code: int | None
    ns: int | None
    dt: float | None
    n2: int | None
    moved: Sequence[Moved]
    replaced: Sequence[str]
    has_table: bool


class _Tapes:
    """The files, as often as they are gone through."""

    def __init__(self, sources: Sequence[Source], reading: Reading) -> None:
        self._sources, self._reading = sources, reading
        self._held: dict[int, list[Tape]] = {}

    def __iter__(self) -> Iterator[Tape]:
        n2, count = self._reading.n2, 0
        for tape in (tape for number in range(len(self._sources)) for tape in self._opened(number)):
            if n2 and count + tape.count >= n2:
                yield _first_traces(tape, n2 - count)
                return
            count += tape.count
            if (last := tape.runs[-1]).spare:
                raise DemultipleError(
                    f"{tape.name} is {'truncated' if last.most is None else 'damaged'}: it has {tape.count} "
                    f"whole traces of {last.ns} samples and {last.spare} bytes more; copy it again"
                    + f", or give n2={count} to read those"
                    * bool(count)
                )
            yield tape
        if n2:
            raise DemultipleError(f"n2={n2} is more than the {count} traces of the input; leave it out")

    def _opened(self, number: int) -> list[Tape]:
        if number in self._held:
            return self._held[number]
        source, given = self._sources[number], self._reading
        name = source if isinstance(source, str) else "the input"
        if isinstance(source, str):
            with open_input(source) as stream:
                raw = _mapped(stream, name)
        else:
            raw = _mapped(source, name)
        su = name.lower().endswith(".su") if given.su is None else given.su
        tapes = [
            _with_sample_order(tape) for tape in tapes_in(raw, name, su, given.order, given.code, given.ns)
        ]
        if number < _HELD_OPEN:
            self._held[number] = tapes
        return tapes


def _mapped(stream: BinaryIO, name: str) -> np.ndarray:
    status = os.fstat(stream.fileno())
    if not stat.S_ISREG(status.st_mode):
        with tempfile.TemporaryFile(dir=scratch_folder()) as spool:
            shutil.copyfileobj(stream, spool)
            spool.flush()
            return _mapped(spool, name)
    if not status.st_size:
        raise DemultipleError(f"{name} is empty; check the file")
    return np.memmap(stream, np.uint8, "r").view(np.ndarray)


def _first_traces(tape: Tape, count: int) -> Tape:
    starts = np.cumsum([0, *(run.count for run in tape.runs)]).tolist()
    runs = [
        replace(run, most=min(run.count, count - start))
        for run, start in zip(tape.runs, starts, strict=False)
        if start < count
    ]
    return replace(tape, runs=runs)


def _largest(tape: Tape) -> Layout:
    return max(tape.runs, key=lambda run: run.count * run.ns)


def _with_sample_order(tape: Tape) -> Tape:
    is_swapped = (
        bool(tape.count) and with_sample_order(_largest(tape), tape.name, not tape.headers).is_swapped
    )
    return replace(tape, runs=[replace(run, is_swapped=is_swapped) for run in tape.runs])


def _has_scalar(tape: Tape) -> bool:
    return bool(tape.headers and tape.headers.has_time_scalar)


def _keys(run: Layout, part: slice) -> np.ndarray:
    return form.with_names_kept(
        structured_to_unstructured(run.traces["keys"][part], np.int32, copy=True), run.order
    )


def _is_in_feet(tape: Tape) -> bool:
    if tape.headers:
        return tape.headers.is_in_feet
    return bool(_keys(tape.runs[0], slice(0, 1))[0, KEYS["unass2"]] == FEET_MARK)


def _exact_interval(tape: Tape) -> float | None:
    return segy_headers.exact_interval(tape.headers.binary, tape.runs[0].order) if tape.headers else None


def _scanned(tapes: _Tapes, dt: float | None, workspace: Workspace) -> tuple[Tape, int, Windows]:
    """The first file, the number of all traces, and the time axis that holds them."""
    first, times, lengths, count, stated = next(iter(tapes)), Times(), set(), 0, set[float]()

    def framing(tape: Tape) -> dict[str, object]:
        return {"unit of length": _is_in_feet(tape), "number of extra trace headers": tape.runs[0].extra}

    for tape in tapes:
        for what in (what for what, value in framing(tape).items() if value != framing(first)[what]):
            raise DemultipleError(f"{tape.name} has another {what} than {first.name}; load each on its own")
        if tape.headers:
            head = np.frombuffer(tape.headers.binary, form.binary_type(tape.runs[0].order))
            stated.add(_exact_interval(tape) or int(head["dt"][0]))
        for run in tape.runs:
            count += run.count
            lengths.add(run.ns)
            for part in pieces(workspace, run.count, 2 * run.stride + KEYS_COST, run.raw):
                keys, samples = _keys(run, part), run.traces["samples"][part]
                times.add(keys, samples & 0xFFFFFF if run.code == 1 else samples, _has_scalar(tape))
                if tape.headers and np.any(delays(keys, _has_scalar(tape)) != delays(keys, True)):
                    report.warn(
                        "the input is of revision 0, so bytes 215-216 are not taken to scale delrt; "
                        "if they do, set o1="
                    )
    dt = dt or _interval(stated if _exact_interval(first) else stated | times.intervals, first.name)
    earliest, latest = min(times.delays), max(times.delays)
    if latest - earliest > _WIDEST_DELAYS * max(lengths) * dt:
        report.warn(
            f"the live traces start at different times (delrt), from {earliest:g} to {latest:g} s, "
            "too far apart for one axis; o1 is that of the first of them"
        )
        earliest = latest = times.delays[0]
    nt = max(lengths) + round(float(np.round((latest - earliest) / dt, 4)))
    return first, count, Windows(nt, dt, earliest, latest, max(lengths) if len(lengths) == 1 else 0)


def _interval(microseconds: set[float], name: str) -> float:
    stated = sorted(microseconds - {0})
    if len(stated) > 1:
        raise DemultipleError(
            f"the sample intervals in the headers of {name} disagree, {stated[0]:g} and {stated[1]:g} "
            "microseconds; give the right one in seconds as dt="
        )
    if not stated:
        report.warn(f"{name} gives no sample interval, so 0.004 s is assumed; give the right one as dt=")
    return stated[0] / 1e6 if stated else 0.004


def _rows(
    tape: Tape, run: Layout, part: slice, first: Tape, windows: Windows, reading: Reading
) -> np.ndarray:
    """Of the table."""
    keys, exact = _keys(run, part), _exact_interval(tape)
    if microseconds := reading.dt * 1e6 if reading.dt else exact:
        own = keys[:, KEYS["dt"]] & 0xFFFF  # the other programs refuse a table that disagrees with d1
        is_wrong = (np.abs(own - microseconds) > 0.999) & ((own != 0) | bool(reading.dt))
        keys[is_wrong, KEYS["dt"]] = round(microseconds) if microseconds <= 0xFFFF else 0
    if not windows.ns:
        keys[:, KEYS["ns"]] = (run.ns + 0x8000) % 0x10000 - 0x8000
    if _has_scalar(tape) != _has_scalar(first):  # it will be saved under the first one's revision
        keys[:, KEYS["delrt"]], keys[:, KEYS["tscalar"]] = np.rint(delays(keys, _has_scalar(tape)) * 1000), 0
    if not tape.headers:
        keys[keys[:, KEYS["unass2"]] == FEET_MARK, KEYS["unass2"]] = 0
    kept, traces = keys[:, [KEYS[name] for name in reading.replaced]], run.traces[part]
    if reading.moved:
        moved_in(keys, traces.view(np.uint8).reshape(len(keys), -1), run.order, reading.moved)
    extra = [segy_extra.as_columns(traces["extra"], run.order)] if run.extra else []
    return np.hstack([keys, *extra, kept])


def read_tapes(
    sources: Sequence[Source],
    reading: Reading,
    workspace: Workspace,
    merge: Callable[[np.ndarray, bool], None],
) -> tuple[Dataset, FileHeaders | None]:
    """The traces, and the first file's headers. ``merge(table, is in feet)`` adds a geometry to the table."""
    with report.once_each():
        tapes = _Tapes(sources, reading)
        first, count, windows = _scanned(tapes, reading.dt, workspace)
        is_even, extra = windows.ns and windows.t0 == windows.latest, first.runs[0].extra
        samples, row, is_weighted = workspace.result((count, windows.nt)), 0, False
        width = _WIDTH + extra * segy_extra.WORDS + len(reading.replaced)
        table = workspace.array((count * reading.has_table, width), np.int32)
        for tape in tapes:
            doubt, weighs = (
                format_doubt(_largest(tape), tape.name),
                has_weights(tape.runs, tape.name, workspace),
            )
            is_weighted, start = is_weighted or weighs, row
            for run in tape.runs:
                cost = SAMPLE_COST * windows.nt + run.header_bytes + KEYS_COST
                parts = pieces(workspace, run.count, cost, run.raw)
                for part, values in read_samples(run, tape.name, row - start, doubt, weighs, parts):
                    rows = slice(row + part.start, row + part.stop)
                    samples[rows] = (
                        values
                        if is_even
                        else windows.placed(values, delays(_keys(run, part), _has_scalar(tape)))
                    )
                    if reading.has_table:
                        table[rows] = _rows(tape, run, part, first, windows, reading)
                row += run.count
            if doubt and reading.code is None:
                report.warn(f"{doubt}, or format={tape.runs[0].code} if they are right")
    endian = "big" if first.runs[0].order == ">" else "little"
    report.note(
        f"{count} traces of {windows.nt} samples at {windows.dt:g} s, "
        f"format={first.runs[0].code} endian={endian}"
    )
    if not is_even:
        report.note("the traces differ in delay or length, and are padded with zeros to one time axis")
    time = Axis(windows.nt, windows.t0, windows.dt, "Time", "s")
    result = Dataset(in_memory(samples), [time, Axis(count, 0.0, 1.0, "Trace")])
    if is_weighted:
        result.keys["weighted"] = "y"
    if reading.has_table:
        headers = first.headers
        if not headers and _is_in_feet(first):
            headers = segy_headers.new_headers(Sampling(windows.nt, windows.dt, windows.t0), ">", True)
        keys = (headers.as_keys() if headers else {}) | ({} if is_even else windows.as_keys())
        keys |= {
            key: text
            for key, text in (("segyextra", str(extra or "")), (KEPT_KEY, ",".join(reading.replaced)))
            if text
        }
        result.extras["tfile"] = Dataset(in_memory(table), (), **keys)
        merge(result.extras["tfile"].data, _is_in_feet(first))
    return result, first.headers
