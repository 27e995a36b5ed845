"""SEG-Y and SU files in and out, with Madagascar's table of trace headers."""

import os
import shutil
import stat
import tempfile
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import BinaryIO

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured

from .. import report
from ..dataset import Axis, Dataset
from ..errors import DemultipleError, check_choice, check_positive
from ..geometry.units import Sampling, sampling
from ..storage import in_memory, release, scratch_folder
from ..streaming import pieces
from ..workspace import Workspace
from . import segy_format as form
from .datapath import is_among
from .rsf import open_input, replacing
from .segy_format import BINARY, KEYS, TEXT
from .segy_headers import FileHeaders, default_text
from .segy_keys import KEYS_COST, brought_up_to_date, delays, given_keys, keys_from_axes
from .segy_layout import Layout, segy_layout, su_layout
from .text import decode, legible

Name = str | os.PathLike[str]
_COST = 40  # bytes for a sample while it is converted


def segyload(
    tape: Name | BinaryIO,
    *,
    su: bool | None = None,
    endian: str | None = None,
    format: int | None = None,
    ns: int | None = None,
    dt: float | None = None,
    n2: int | None = None,
    tfile: bool = True,
    hfile: Name | None = None,
    bfile: Name | None = None,
    memsize: float | None = None,
    verb: bool = False,
) -> Dataset:
    """Read a SEG-Y or SU file as traces ``(n2, n1)``; ``extras["tfile"]`` holds their 91 header keys.

    Byte order and sample format are detected. A name that ends in ``.su`` means SU. The file's text and
    binary headers ride along in the keys of the ``tfile``, from where `segysave` takes them.
    """
    check_positive(ns=ns, dt=dt, n2=n2, memsize=memsize)
    if dt is not None and dt >= 0.25:
        raise DemultipleError(f"dt={dt:g} is too long for seismic data; give it in seconds, as in 0.004")
    order = _options(endian, format)
    if isinstance(tape, str | os.PathLike):
        name = os.fspath(tape)
        with open_input(name) as stream:
            raw = _mapped(stream, name)
    else:
        name, raw = "the input", _mapped(tape, "the input")
    su = name.lower().endswith(".su") if su is None else su
    layout = (su_layout if su else segy_layout)(raw, name, order, format, ns)
    if (n2 or 0) > layout.count or (layout.spare and not n2):
        raise DemultipleError(
            f"{name} is truncated: it has {layout.count} whole traces of {layout.ns} samples and "
            f"{layout.spare} bytes more; copy it again, or give n2={layout.count} to read those"
        )
    with Workspace(memsize, None, None, verb, "leave it out") as workspace:
        count = n2 or layout.count
        samples = _read_samples(layout, count, name, workspace)
        keys, intervals, origin = _read_keys(layout, count, su, dt, tfile, workspace)
    headers = (
        None
        if su
        else FileHeaders(
            raw[:TEXT].tobytes() + raw[TEXT + BINARY : layout.start].tobytes(),
            raw[TEXT : TEXT + BINARY].tobytes(),
        )
    )
    stated = (
        0 if headers is None else int(np.frombuffer(headers.binary, form.binary_type(layout.order))["dt"][0])
    )
    time = Axis(layout.ns, origin, dt or _interval({stated, *intervals}, name), "Time", "s")
    with report.verbosity(verb):
        order_name = "big" if layout.order == ">" else "little"
        report.note(
            f"{count} traces of {time.n} samples at {time.d:g} s, format={layout.code} endian={order_name}"
        )

    if (hfile or bfile) and headers is None:
        raise DemultipleError("SU has no text or binary header; leave out hfile= and bfile=")
    if headers is not None:
        text = headers.text
        plain = text.decode("cp500").encode("latin-1") if form.is_ebcdic(text[:TEXT]) else text
        for path, content in ((hfile, plain), (bfile, headers.binary)):
            if path is not None:
                if is_among(os.fspath(path), [name]):
                    raise DemultipleError(f"the output {path} is also the input; give it another name")
                with replacing(os.fspath(path)) as stream:
                    stream.write(content)
    result = Dataset(samples, [time, Axis(count, 0.0, 1.0, "Trace")])
    if tfile:
        result.extras["tfile"] = Dataset(keys, (), **(headers.as_keys() if headers else {}))
    return result


def segysave(
    data: Dataset,
    tape: Name | BinaryIO,
    *,
    tfile: Dataset | None = None,
    su: bool | None = None,
    endian: str | None = None,
    format: int | None = None,
    hfile: Name | None = None,
    bfile: Name | None = None,
    memsize: float | None = None,
) -> None:
    """Write traces as SEG-Y or SU, under the headers that `segyload` read.

    Without ``tfile``, the trace headers are made from the axes. Byte order and sample format are those of
    the loaded file, except that samples which its whole numbers cannot hold are written as IEEE floats.
    """
    order = _options(endian, format)
    time = sampling(data.axis(1))
    microseconds = round(time.dt * 1e6)
    if time.nt > 0xFFFF or not 0 < microseconds <= 0xFFFF or abs(microseconds / time.dt - 1e6) > 100:
        raise DemultipleError(
            f"SEG-Y cannot describe {time.nt} samples at {time.dt:g} s; resample to whole microseconds, "
            "and keep both under 65536"
        )
    traces = data.data.reshape(-1, time.nt)
    tfile = data.extras.get("tfile") if tfile is None else tfile
    su = str(tape).lower().endswith(".su") if su is None else su
    if su and (hfile or bfile or format not in (None, 5)):
        raise DemultipleError("SU has floats and no file headers; leave out format=, hfile= and bfile=")
    with Workspace(memsize, None, None, False, "leave it out") as workspace:
        parts = partial(pieces, workspace, len(traces), _COST * time.nt + KEYS_COST, traces)
        keys = keys_from_axes(data, workspace) if tfile is None else given_keys(tfile, len(traces))
        if traces.dtype.kind == "c" or not all(np.isfinite(traces[part]).all() for part in parts()):
            raise DemultipleError(
                "the input holds complex, NaN or infinite samples; check the step that made it"
            )

        def fits(code: int) -> bool:
            return all(form.fits(traces[part], code) for part in parts())

        if su:
            front, order, code, is_stale = b"", order or "=", 5, True
        else:
            kept = FileHeaders.from_keys({} if tfile is None else tfile.keys)
            front, order, code, is_stale = _file_headers(kept, hfile, bfile, order, format, time, fits)
        keys = brought_up_to_date(keys, parts(), time, su, is_stale)
        with (
            replacing(os.fspath(tape)) if isinstance(tape, str | os.PathLike) else nullcontext(tape) as stream
        ):
            stream.write(front)
            for part in parts():
                records = np.empty(part.stop - part.start, form.trace_type(order, code, time.nt))
                records["keys"] = unstructured_to_structured(keys(part), records.dtype["keys"])
                records["samples"] = form.encoded(traces[part], code)
                stream.write(records.view(np.uint8).data)
            stream.flush()


def _options(endian: str | None, code: int | None) -> str | None:
    check_choice("endian", endian or "big", form.ORDERS)
    check_choice("format", 1 if code is None else code, form.FORMATS)
    return endian and form.ORDERS[endian]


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


def _read_keys(
    layout: Layout, count: int, su: bool, dt: float | None, is_kept: bool, workspace: Workspace
) -> tuple[np.ndarray, set[int], float]:
    """The table, which is empty unless it ``is_kept``; its sample intervals; and the first trace's delay."""
    table, headers = workspace.array((count * is_kept, len(form.WIDTHS)), np.int32), layout.traces["keys"]
    origin = float(delays(structured_to_unstructured(headers[:1], np.int32), su)[0])
    intervals, is_ragged = set(), False
    for part in pieces(workspace, count, layout.stride + KEYS_COST, layout.raw):
        keys = structured_to_unstructured(headers[part], np.int32)
        intervals.update(np.unique(keys[:, KEYS["dt"]] & 0xFFFF).tolist())
        is_ragged |= bool(np.any(delays(keys, su) != origin))
        if dt:  # the other programs refuse a table that disagrees with d1
            keys[:, KEYS["dt"]] = round(dt * 1e6)
        if is_kept:
            table[part] = keys
    if is_ragged:
        report.warn("the traces start at different times (delrt); o1 is that of the first")
    return in_memory(table), intervals, origin


def _read_samples(layout: Layout, count: int, name: str, workspace: Workspace) -> np.ndarray:
    samples, stored = workspace.result((count, layout.ns)), layout.traces["samples"]
    for part in pieces(workspace, count, _COST * layout.ns + form.TRACE, layout.raw):
        samples[part] = decoded = form.decoded(stored[part], layout.code)
        if not np.isfinite(decoded).all():
            raise DemultipleError(
                f"{name} holds NaN or infinite samples when read as format={layout.code}; "
                "check format= and endian="
            )
    if layout.code == 1:
        # IBM floats are nearly always normalised; one IEEE float in 16 looks as if it were not.
        odd = live = 0
        for words in stored[: count : 1 + count // 100]:
            odd += int(np.count_nonzero((words & 0xF00000 == 0) & (words & 0xFFFFFF != 0)))
            live += int(np.count_nonzero(words))
            release(stored)
        if odd > 10 + 0.03 * live:
            report.warn(
                f"{name} says IBM, but many samples are not normalised; if they look wrong, try format=5"
            )
    return in_memory(samples)


def _interval(microseconds: set[int], name: str) -> float:
    stated = sorted(microseconds - {0})
    if len(stated) > 1:
        raise DemultipleError(
            f"the sample intervals in the headers of {name} disagree, {stated[0]} and {stated[1]} "
            "microseconds; "
            "give the right one in seconds as dt="
        )
    if not stated:
        report.warn(f"{name} gives no sample interval, so 0.004 s is assumed; give the right one as dt=")
    return stated[0] / 1e6 if stated else 0.004


def _file_headers(
    kept: FileHeaders | None,
    hfile: Name | None,
    bfile: Name | None,
    order: str | None,
    code: int | None,
    time: Sampling,
    fits: Callable[[int], bool],
) -> tuple[bytes, str, int, bool]:
    """The bytes before the traces, the byte order, the format, and whether the sampling has changed."""
    text, binary = (kept.text, kept.binary) if kept else (default_text(), b"")
    if hfile is not None:
        text = _text_header(hfile, ebcdic=form.is_ebcdic(text[:TEXT]))
    if bfile is not None:
        with open_input(os.fspath(bfile)) as stream:
            binary = stream.read(BINARY + 1)
        if len(binary) != BINARY:
            raise DemultipleError(
                f"bfile={bfile} is not {BINARY} bytes long; give the one that sfsegyload wrote"
            )
    is_new = not binary
    binary = binary or bytes(BINARY)
    own_order = form.binary_order(binary) or order or ">"
    order = order or own_order
    changed = bytearray(binary if order == own_order else form.swapped(binary))
    head = np.frombuffer(changed, form.binary_type(order))
    if is_new:
        changed[300], head["fixed"] = 1, 1
    if code is None:
        code = int(head["format"][0])
        if code not in form.FORMATS or not fits(code):
            code = 5
    stated = int(head["ns"][0]), int(head["dt"][0])
    head["format"], head["ns"], head["dt"] = code, time.nt, round(time.dt * 1e6)
    if hfile is not None or bfile is not None:
        head["texts"] = (
            len(text) // TEXT - 1 if len(text) > TEXT or changed[300] or changed[301] else head["texts"]
        )
    return text[:TEXT] + changed + text[TEXT:], order, code, stated != (time.nt, head["dt"][0])


def _text_header(path: Name, ebcdic: bool) -> bytes:
    """A file that `segyload` wrote, or lines from an editor, which are padded to cards of 80 columns."""
    with open_input(os.fspath(path)) as stream:
        raw = stream.read(1000 * TEXT)
    if not raw or len(raw) % TEXT:
        lines = legible(decode(raw)).splitlines()
        if len(lines) > 40 or any(len(line) > 80 for line in lines):
            raise DemultipleError(f"hfile={path} is no text header; keep it to 40 lines of 80 characters")
        raw = "".join(line.ljust(80) for line in lines).ljust(TEXT).encode("latin-1", "replace")
    return raw.decode("latin-1").encode("cp500") if ebcdic and not form.is_ebcdic(raw[:TEXT]) else raw
