"""SEG-Y and SU files in and out, with Madagascar's table of trace headers."""

import os
import shutil
import stat
import tempfile
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import BinaryIO

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured, unstructured_to_structured

from . import report
from .datapath import check_apart, path_of
from .dataset import Axis, Dataset
from .errors import DemultipleError, check_choice, check_positive
from .geometry.cube_keys import keys_from_axes
from .io import segy_extra, segy_headers, segy_text
from .io import segy_format as form
from .io.rsf import open_input, replacing
from .io.segy_format import BINARY, KEYS, TEXT
from .io.segy_headers import FileHeaders
from .io.segy_keys import KEYS_COST, Times, brought_up_to_date, extra_headers, given_keys
from .io.segy_layout import Layout, segy_layout, su_layout
from .io.segy_samples import SAMPLE_COST, read_samples, with_sample_order
from .runtime import Workspace, in_memory, pieces, scratch_folder
from .units import Sampling, sampling

Name = str | os.PathLike[str]
_WIDTH = len(form.WIDTHS)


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

    The methods take the geometry from those, and `Dataset.headers` gives them by name.
    Byte order and sample format are detected. A name that ends in ``.su`` means SU. The file's text and
    binary headers ride along in the keys of the ``tfile``, from where `segysave` takes them.
    """
    check_positive(ns=ns, dt=dt, n2=n2, memsize=memsize)
    if dt is not None and dt >= 0.25:
        raise DemultipleError(f"dt={dt:g} is too long for seismic data; give it in seconds, as in 0.004")
    order = _options(endian, format)
    source = tape if isinstance(tape, str | os.PathLike) else path_of(tape.fileno())
    check_apart(_paths(hfile=hfile, bfile=bfile), _paths(tape=source).values())
    if isinstance(tape, str | os.PathLike):
        name = os.fspath(tape)
        with open_input(name) as stream:
            raw = _mapped(stream, name)
    else:
        name, raw = "the input", _mapped(tape, "the input")
    su = name.lower().endswith(".su") if su is None else su
    if su and (hfile or bfile):
        raise DemultipleError("SU has no text or binary header; leave out hfile= and bfile=")
    layout = (su_layout if su else segy_layout)(raw, name, order, format, ns)
    if layout.spare and (not n2 or n2 > layout.count):
        raise DemultipleError(
            f"{name} is truncated: it has {layout.count} whole traces of {layout.ns} samples and "
            f"{layout.spare} bytes more; copy it again, or give n2={layout.count} to read those"
        )
    count = n2 or layout.count
    if count > layout.count:
        raise DemultipleError(f"n2={n2} is more than the {layout.count} traces of {name}; leave it out")
    headers = None if su else _headers_of(layout)
    exact = segy_headers.exact_interval(headers.binary, layout.order) if headers else None
    with Workspace(memsize, None, None, verb, "leave it out") as workspace:
        layout = with_sample_order(layout, count, name, su)
        samples, is_weighted = read_samples(layout, count, name, format is not None, workspace)
        keys, times = _read_keys(layout, count, su, dt, exact, tfile, workspace)
        if len(times.delays) > 1:
            report.warn("the live traces start at different times (delrt); o1 is that of the first of them")
        if headers:
            times.intervals.add(int(np.frombuffer(headers.binary, form.binary_type(layout.order))["dt"][0]))
        dt = dt or (exact / 1e6 if exact else _interval(times.intervals, name))
        order_name = "big" if layout.order == ">" else "little"
        report.note(
            f"{count} traces of {layout.ns} samples at {dt:g} s, format={layout.code} endian={order_name}"
        )
    if headers:
        for path, content in ((hfile, segy_text.as_ascii(headers.text)), (bfile, headers.binary)):
            if path is not None:
                with replacing(os.fspath(path)) as stream:
                    stream.write(content)
    result = Dataset(
        samples, [Axis(layout.ns, times.delays[0], dt, "Time", "s"), Axis(count, 0.0, 1.0, "Trace")]
    )
    if is_weighted:
        result.keys["weighted"] = "y"
    if tfile:
        extra = {"segyextra": layout.extra} if layout.extra else {}
        result.extras["tfile"] = Dataset(keys, (), **(headers.as_keys() if headers else {}), **extra)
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
    check_apart(_paths(tape=tape), _paths(hfile=hfile, bfile=bfile).values())
    traces = data.data.reshape(-1, time.nt)
    tfile = data.extras.get("tfile") if tfile is None else tfile
    su = str(tape).lower().endswith(".su") if su is None else su
    if su and (hfile or bfile or format not in (None, 5)):
        raise DemultipleError("SU has floats and no file headers; leave out format=, hfile= and bfile=")
    if su and segy_headers.needs_revision_2(time):
        raise DemultipleError(
            f"SU cannot describe {time.nt} samples at {time.dt:g} s; write SEG-Y, or resample to whole "
            "microseconds and keep both under 65536"
        )
    extra = 0 if su else extra_headers(tfile)
    with Workspace(memsize, None, None, False, "leave it out") as workspace:
        cost = SAMPLE_COST * time.nt + KEYS_COST * (1 + extra)
        parts = partial(pieces, workspace, len(traces), cost, traces)
        keys = keys_from_axes(data, workspace) if tfile is None else given_keys(tfile, len(traces), extra)
        if traces.dtype.kind == "c" or not all(np.isfinite(traces[part]).all() for part in parts()):
            raise DemultipleError(
                "the input holds complex, NaN or infinite samples; check the step that made it"
            )
        is_weighted = "weighted" in data.keys

        def whole(part: slice) -> np.ndarray:
            """The samples as a format of whole numbers holds them."""
            powers = keys(part)[:, [KEYS["trwf"]]].clip(-100, 100) if is_weighted else None
            return traces[part] if powers is None else traces[part] * 2.0**powers

        headers, order, code, is_stale = None, order or "=", 5, True
        if not su:
            headers, order = _headers_for(tfile, hfile, bfile, endian and order, time)
            binary = bytearray(headers.binary)
            head = np.frombuffer(binary, form.binary_type(order))
            code = format or int(head["format"][0])
            is_held = code in form.FLOATS or (
                code in form.FORMATS and all(form.fits(whole(part), code) for part in parts())
            )
            head["format"] = code = code if is_held or format else 5
            is_stale = segy_headers.describe_sampling(binary, order, time)
            extra *= form.is_revision_2(binary)
            segy_headers.describe_layout(binary, order, headers, len(traces), extra)
            headers = replace(headers, binary=bytes(binary))
        updated = brought_up_to_date(keys, traces, parts, time, su, is_stale)
        with (
            replacing(os.fspath(tape)) if isinstance(tape, str | os.PathLike) else nullcontext(tape) as stream
        ):
            stream.write(headers.text[:TEXT] + headers.binary + headers.text[TEXT:] if headers else b"")
            for part in parts():
                table = updated(part)
                if is_weighted and code in form.FLOATS:
                    table[:, KEYS["trwf"]] = 0  # or a reader might apply it again
                records = np.empty(len(table), form.trace_type(order, code, time.nt, extra))
                records["keys"] = unstructured_to_structured(table[:, :_WIDTH], records.dtype["keys"])
                if extra:
                    records["extra"] = segy_extra.as_bytes(
                        table[:, _WIDTH:], order, time if is_stale else None
                    )
                records["samples"] = form.encoded(traces[part] if code in form.FLOATS else whole(part), code)
                stream.write(records.view(np.uint8).data)
            stream.write(headers.trailer if headers else b"")
            stream.flush()


def _paths(**files: object) -> dict[str, str]:
    return {key: os.fspath(file) for key, file in files.items() if isinstance(file, str | os.PathLike)}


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


def _headers_of(layout: Layout) -> FileHeaders:
    raw, texts = layout.raw, (layout.start - TEXT - BINARY) // TEXT
    text = raw[:TEXT].tobytes() + raw[TEXT + BINARY :][: texts * TEXT].tobytes()
    return FileHeaders(text, raw[TEXT : TEXT + BINARY].tobytes(), raw[layout.end :].tobytes())


def _read_keys(
    layout: Layout,
    count: int,
    su: bool,
    dt: float | None,
    exact: float | None,
    is_kept: bool,
    workspace: Workspace,
) -> tuple[np.ndarray, Times]:
    """The table, which is empty unless it ``is_kept``, and its times. ``dt`` and ``exact`` overrule them."""
    table = workspace.array((count * is_kept, _WIDTH + layout.extra * segy_extra.WORDS), np.int32)
    times, traces, microseconds = Times(su), layout.traces, dt * 1e6 if dt else exact
    for part in pieces(workspace, count, 2 * layout.stride + KEYS_COST, layout.raw):
        keys = structured_to_unstructured(traces["keys"][part], np.int32)
        samples = traces["samples"][part]
        times.add(keys, samples & 0xFFFFFF if layout.code == 1 else samples)
        if microseconds:  # the other programs refuse a table that disagrees with d1
            own = keys[:, KEYS["dt"]] & 0xFFFF
            is_wrong = (np.abs(own - microseconds) > 0.999) & ((own != 0) | bool(dt))
            keys[is_wrong, KEYS["dt"]] = round(microseconds) if microseconds <= 0xFFFF else 0
        if is_kept:
            extra = [segy_extra.as_columns(traces["extra"][part], layout.order)] if layout.extra else []
            table[part] = np.hstack([keys, *extra])
    return in_memory(table), times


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


def _headers_for(
    tfile: Dataset | None, hfile: Name | None, bfile: Name | None, order: str | None, time: Sampling
) -> tuple[FileHeaders, str]:
    """The loaded headers, the user's or new ones, in the byte order that is returned with them."""
    kept = FileHeaders.from_keys({} if tfile is None else tfile.keys)
    revision = "SEG-Y_REV2.0" if segy_headers.needs_revision_2(time) else "SEG Y REV1"
    kept = kept or FileHeaders(segy_text.default_text(revision), b"")
    text, binary = (
        kept.text if hfile is None else segy_text.read_text(os.fspath(hfile), kept.text),
        kept.binary,
    )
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
    if (hfile is not None or bfile is not None) and (len(text) > TEXT or any(form.revision(changed))):
        head["texts"] = len(text) // TEXT - 1
    return FileHeaders(text, bytes(changed), kept.trailer if form.is_revision_2(changed) else b""), order
