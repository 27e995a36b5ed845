"""SEG-Y and SU files in and out, with Madagascar's table of trace headers."""

import os
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import BinaryIO, cast

import numpy as np
from numpy.lib.recfunctions import unstructured_to_structured

from . import report, units
from .datapath import check_apart, path_of
from .dataset import Dataset
from .errors import DemultipleError, check_choice, check_positive
from .io import segy_extra, segy_headers, segy_keys, segy_text
from .io import segy_format as form
from .io.names import Name as Name
from .io.names import Names, files_of
from .io.rsf import open_input, replacing
from .io.segy_format import BINARY, KEYS, TEXT
from .io.segy_headers import FileHeaders
from .io.segy_keys import KEYS_COST, brought_up_to_date, extra_headers, given_keys
from .io.segy_reading import Reading, read_tapes
from .io.segy_samples import SAMPLE_COST
from .io.segy_windows import Windows
from .runtime import Workspace, pieces
from .survey.cube_keys import keys_from_axes
from .survey.given import Given
from .units import Sampling, sampling

_WIDTH = len(form.WIDTHS)
_SORTING_TRACES = 2000  # that tell how a new file is sorted


def segyload(
    tape: Names | BinaryIO,
    *,
    su: bool | None = None,
    endian: str | None = None,
    format: int | None = None,
    ns: int | None = None,
    dt: float | None = None,
    n2: int | None = None,
    bytes: str | None = None,
    ds: float | None = None,
    h0: float | None = None,
    dh: float | None = None,
    nav: Names | None = None,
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

    ``tape`` may be a folder, a pattern or a list. Traces with different delays or lengths are put on one
    time axis. ``bytes``, ``ds``, ``h0``, ``dh`` and ``nav`` give a geometry that is not in the usual keys:
    see ``docs/field-data.md``.
    """
    check_positive(ns=ns, dt=dt, n2=n2, memsize=memsize)
    if dt is not None and dt >= 0.25:
        raise DemultipleError(f"dt={dt:g} is too long for seismic data; give it in seconds, as in 0.004")
    order, given = _options(endian, format), Given.checked(bytes, ds, h0, dh, nav)
    stream = cast(BinaryIO, tape) if hasattr(tape, "fileno") else None
    paths = [] if stream else files_of("tape", cast(Names, tape))
    inputs = [*paths, *given.nav, *filter(None, [path_of(stream.fileno()) if stream else None])]
    check_apart(_paths(hfile=hfile, bfile=bfile), inputs)
    if (hfile or bfile) and (su or (su is None and paths and paths[0].lower().endswith(".su"))):
        raise DemultipleError("SU has no text or binary header; leave out hfile= and bfile=")
    with Workspace(memsize, None, None, verb, "leave it out") as workspace:
        reading = Reading(su, order, format, ns, dt, n2, given.moved, given.replaced, tfile)
        traces, headers = read_tapes([stream] if stream else paths, reading, workspace, given.merged)
    if headers:
        for path, content in ((hfile, segy_text.as_ascii(headers.text)), (bfile, headers.binary)):
            if path is not None:
                with replacing(os.fspath(path)) as file:
                    file.write(content)
    return traces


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
    Each trace gets back the delay and the length that it was loaded with, unless the time axis has changed.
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
    extra, loaded = 0 if su else extra_headers(tfile), FileHeaders.from_keys(tfile.keys) if tfile else None
    unit = units.stated_metres(data.axis(2))
    is_in_feet = tfile is not None and (unit == units.FOOT if unit else bool(loaded and loaded.is_in_feet))
    has_scalar = not su and (loaded is None or loaded.has_time_scalar)
    # SU's programs need traces of one length.
    windows = Windows.of(tfile)
    own = windows if windows and windows.fits(time) and (windows.ns or not su) else None
    with Workspace(memsize, None, None, False, "leave it out") as workspace:
        cost = SAMPLE_COST * time.nt + KEYS_COST * (1 + extra)
        parts = partial(pieces, workspace, len(traces), cost, traces)
        keys = keys_from_axes(data, workspace) if tfile is None else given_keys(tfile, len(traces), extra)
        if traces.dtype.kind == "c" or not all(np.isfinite(traces[part]).all() for part in parts()):
            raise DemultipleError(
                "the input holds complex, NaN or infinite samples; check the step that made it"
            )
        is_weighted = "weighted" in data.keys

        def runs(part: slice) -> Iterator[tuple[slice, np.ndarray]]:
            """Traces of one length in a row, with their samples in their own windows."""
            if own is None:
                yield part, traces[part]
                return
            table = keys(part)
            starts = segy_keys.delays(table, has_scalar)
            lengths = np.full(len(table), own.ns) if own.ns else table[:, KEYS["ns"]] & 0xFFFF
            for a, b in pairwise([0, *np.flatnonzero(np.diff(lengths)) + 1, len(table)]):
                run = slice(part.start + a, part.start + b)
                yield run, own.cut(traces[run], starts[a:b], int(lengths[a]))

        def whole(run: slice, samples: np.ndarray) -> np.ndarray:
            """The samples as a format of whole numbers holds them."""
            return samples * 2.0 ** keys(run)[:, [KEYS["trwf"]]].clip(-100, 100) if is_weighted else samples

        headers, order, code, is_stale = None, order or "=", 5, True
        stored = replace(time, nt=own.ns) if own and own.ns else time
        if not su:
            sorting = (
                0 if loaded else segy_keys.sorting_code(keys(slice(0, min(len(traces), _SORTING_TRACES))))
            )
            kept = loaded or segy_headers.new_headers(stored, order if endian else ">", is_in_feet, sorting)
            headers, order = _headers_for(kept, hfile, bfile, endian and order)
            binary = bytearray(headers.binary)
            head = np.frombuffer(binary, form.binary_type(order))
            code = format or int(head["format"][0])
            is_held = code in form.FLOATS or (
                code in form.FORMATS
                and all(form.fits(whole(*run), code) for part in parts() for run in runs(part))
            )
            head["format"] = code = code if is_held or format else 5
            if own and not own.ns:
                segy_headers.describe_sampling(binary, order, replace(time, nt=int(head["ns"][0]) or time.nt))
                head["fixed"], is_stale = 0 if head["fixed"][0] == 1 else head["fixed"], False
            else:
                is_stale = segy_headers.describe_sampling(binary, order, stored) or bool(windows and not own)
            extra *= form.is_revision_2(binary)
            segy_headers.describe_layout(binary, order, headers, len(traces), extra)
            headers = replace(headers, binary=bytes(binary))
        if (
            su
            and own
            and loaded
            and loaded.has_time_scalar
            and any(keys(p)[:, KEYS["tscalar"]].any() for p in parts())
        ):
            own, stored = None, time  # SU would not apply the scalar to their delays
        updated = brought_up_to_date(
            keys,
            traces,
            parts,
            stored,
            has_scalar,
            is_stale,
            "own" if own else "common" if windows else "moved",
        )
        is_marked = su and is_in_feet and not any(keys(part)[:, KEYS["unass2"]].any() for part in parts())
        if su and is_in_feet and not is_marked:
            report.warn("SU cannot say that distances are in feet; set unit2=ft after loading it")
        with (
            replacing(os.fspath(tape)) if isinstance(tape, str | os.PathLike) else nullcontext(tape) as stream
        ):
            stream.write(headers.text[:TEXT] + headers.binary + headers.text[TEXT:] if headers else b"")
            for run, samples in (run for part in parts() for run in runs(part)):
                table = updated(run)
                if is_weighted and code in form.FLOATS:
                    table[:, KEYS["trwf"]] = 0  # or a reader might apply it again
                if is_marked:
                    table[:, KEYS["unass2"]] = segy_keys.FEET_MARK
                if headers and headers.has_time_scalar and not has_scalar:
                    table[:, KEYS["tscalar"]] = 0  # the file has outgrown revision 0
                samples = samples if code in form.FLOATS else whole(run, samples)
                stream.write(_records(table, samples, order, code, extra, stored if is_stale else None))
            stream.write(headers.trailer if headers else b"")
            stream.flush()


def _records(
    table: np.ndarray, samples: np.ndarray, order: str, code: int, extra: int, changed: Sampling | None
) -> memoryview:
    records = np.empty(len(table), form.trace_type(order, code, samples.shape[1], extra))
    keys = form.with_names_kept(table[:, :_WIDTH], order)
    records["keys"] = unstructured_to_structured(keys, records.dtype["keys"])
    if extra:
        records["extra"] = segy_extra.as_bytes(table[:, _WIDTH:], order, changed)
    records["samples"] = form.encoded(samples, code)
    return records.view(np.uint8).data


def _paths(**files: object) -> dict[str, str]:
    return {key: os.fspath(file) for key, file in files.items() if isinstance(file, str | os.PathLike)}


def _options(endian: str | None, code: int | None) -> str | None:
    check_choice("endian", endian or "big", form.ORDERS)
    check_choice("format", 1 if code is None else code, form.FORMATS)
    return endian and form.ORDERS[endian]


def _headers_for(
    kept: FileHeaders, hfile: Name | None, bfile: Name | None, order: str | None
) -> tuple[FileHeaders, str]:
    """These headers or the user's, in the byte order that is returned with them."""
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
    own_order = form.binary_order(binary) or order or ">"
    order = order or own_order
    changed = bytearray(binary if order == own_order else form.swapped(binary))
    head = np.frombuffer(changed, form.binary_type(order))
    if (hfile is not None or bfile is not None) and (len(text) > TEXT or any(form.revision(changed))):
        head["texts"] = len(text) // TEXT - 1
    return FileHeaders(text, bytes(changed), kept.trailer if form.is_revision_2(changed) else b""), order
