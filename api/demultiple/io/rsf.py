"""RSF files and pipes, as Madagascar reads and writes them."""

import contextlib
import os
import re
import shutil
import stat
import tempfile
from collections.abc import Collection, Iterator
from typing import BinaryIO, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..datapath import check_binary, find_binary, is_among, name_binary, path_of
from ..dataset import Dataset
from ..errors import DemultipleError
from ..runtime import delivery, in_order, scratch_folder
from ..runtime.sharing import clear_stale, owner
from ..text import WIDE_MARKS, can_quote, decode
from . import header as headers
from .rsf_check import check_format, check_length

MARKER = b"\x0c\x0c\x04"
_LONGEST_HEADER = 1 << 24
_LARGEST_IN_MEMORY = 1 << 23  # bytes of a pipe; more are spooled to disk and mapped

# Read-only mappings can give their pages back, which keeps a program within memsize=. "c" is copy on write.
Mode = Literal["r", "c"]


def read(path: str | os.PathLike[str]) -> Dataset:
    """Read an RSF file, packed or with a separate binary, in any sample format.

    Binary samples are memory-mapped, copy on write: changing the array never changes the file.
    Those of a file larger than memory are read-only.
    """
    with open_input(os.fspath(path)) as stream:
        return read_stream(stream, os.fspath(path), mode="c")


def write(path: str | os.PathLike[str], data: Dataset | ArrayLike, **keys: object) -> None:
    """Write a dataset, or an array with header keys: ``write("a.rsf", array, d1=0.004)``.

    The samples go to ``a.rsf@``, under Madagascar's data path if one is set, or into the file
    itself with ``out="stdout"``. Floating-point samples are stored in single precision.
    """
    out, datapath = (str(keys.pop(key)) if key in keys else None for key in ("out", "datapath"))
    source = data if isinstance(data, Dataset) else Dataset(data)
    dataset = Dataset(source.data, source.axes, **keys)
    dataset.keys, dataset.history = source.keys | dataset.keys, source.history
    write_file(os.fspath(path), dataset, "python", out=out, datapath=datapath)


def open_input(path: str) -> BinaryIO:
    try:
        return open(path, "rb")
    except OSError as error:
        raise DemultipleError(f"cannot open {path}: {error.strerror}; check the name") from None


def read_stream(stream: BinaryIO, name: str, opened: list[str] | None = None, mode: Mode = "r") -> Dataset:
    """Read from an open file or pipe. The paths of the files that were read are added to ``opened``."""
    text, packed = _read_header(stream, name)
    header = headers.parse(text, name)
    own_path = path_of(stream.fileno()) if _is_file(stream) else None
    paths = [own_path] if own_path else []
    if header.binary == "stdin":
        if not packed:
            raise DemultipleError(f"{name} ends before its samples begin; check the step that wrote it")
        data = _read_samples(stream, header, name, mode)
    else:
        paths.append(find_binary(header.binary, own_path, name))
        with open_input(paths[-1]) as binary:
            data = _read_samples(binary, header, f"the binary {header.binary}", mode)
    if opened is not None:
        opened += paths
    dataset = Dataset(data.reshape(header.shape), header.axes)
    dataset.keys, dataset.history = header.keys, text
    return dataset


def _is_file(stream: BinaryIO) -> bool:
    return stat.S_ISREG(os.fstat(stream.fileno()).st_mode)


def _read_header(stream: BinaryIO, name: str) -> tuple[str, bool]:
    """The header's text, and whether the marker ended it. The stream is left at the samples."""
    raw = bytearray()
    while (line := stream.read(1)) and len(raw) < _LONGEST_HEADER:
        while MARKER.startswith(line) and line != MARKER and (more := stream.read(1)):
            line += more
        if line == MARKER:
            break
        line += b"" if line.endswith(b"\n") else stream.readline(_LONGEST_HEADER)
        raw += line
        if 0 in line and not raw.startswith(tuple(WIDE_MARKS)):
            raise DemultipleError(f"{name} is not RSF but binary data; for SEG-Y or SU, use sfsegyload")
    if len(raw) >= _LONGEST_HEADER:
        raise DemultipleError(f"{name} has over 16 MB of text, too long for an RSF header; check the file")
    if not raw.strip():
        raise DemultipleError(f"{name} is empty; check the file, or the step before this one")
    return decode(bytes(raw)), line == MARKER


def _read_samples(stream: BinaryIO, header: headers.Header, name: str, mode: Mode) -> np.ndarray:
    if header.is_ascii:
        return _read_ascii(stream, header, name)
    needed = header.size * header.dtype.itemsize
    if _is_file(stream):
        start = stream.tell()
        found = os.fstat(stream.fileno()).st_size - start
        check_length(found, needed, "bytes", header, name)
        samples = np.memmap(stream, header.dtype, "r", start, header.size).view(np.ndarray)
        check_format(samples, header, name, found - needed)
        with contextlib.suppress(OSError):  # the system will not promise copies of more than its memory
            return np.memmap(stream, header.dtype, mode, start, header.size).view(np.ndarray)
        return samples
    if needed <= _LARGEST_IN_MEMORY:
        raw = bytearray(stream.read(needed))
        check_length(len(raw), needed, "bytes", header, name)
        check_format(samples := np.frombuffer(raw, header.dtype), header, name, 0)
        return samples
    folder = scratch_folder()
    if needed > shutil.disk_usage(folder).free:
        raise DemultipleError(
            f"the header of {name} claims {needed:.3g} bytes, more than {folder} can hold; "
            "correct the n# sizes, or set TMPDATAPATH to a larger disk"
        )
    with tempfile.TemporaryFile(dir=folder) as spool:
        while block := stream.read(min(needed - spool.tell(), 1 << 22)):
            spool.write(block)
        spool.seek(0)
        return _read_samples(spool, header, name, mode)


def _read_ascii(stream: BinaryIO, header: headers.Header, name: str) -> np.ndarray:
    is_complex = header.dtype.kind == "c"
    text = decode(stream.read()).replace("\u2212", "-")
    words = (re.sub(r"(?<=[\d.])i\b", "", text) if is_complex else text).split()
    needed = header.size * (1 + is_complex)
    check_length(len(words), needed, "numbers", header, name)
    try:
        with np.errstate(over="raise"):
            numbers = np.array(words[:needed], np.float32 if is_complex else header.dtype)
    except (ValueError, ArithmeticError) as error:
        raise DemultipleError(
            f"{name} holds text that is not {header.dtype} ({error}); "
            "give plain numbers with decimal points, separated by spaces"
        ) from None
    return numbers.view(header.dtype)


def write_file(
    path: str,
    dataset: Dataset,
    program: str,
    *,
    out: str | None = None,
    datapath: str | None = None,
    inputs: Collection[str] = (),
) -> None:
    """Write to a named file. An older file of that name stays whole until the new one is."""
    dataset.check()
    if is_among(path, inputs):
        raise DemultipleError(f"the output {path} would overwrite an input; give it another name")
    if out is not None and os.path.realpath(out) == os.path.realpath(path):
        out = "stdout"  # the header's own file
    if _is_device(path):
        with _naming_failures(path), open(path, "wb") as stream:
            write_stream(stream, dataset, program)
        return
    with replacing(path) as stream:
        if out == "stdout":
            _write_packed(stream, dataset, program)
        else:
            _write_apart(stream, dataset, program, out or name_binary(path, program, datapath, inputs))


def write_stream(
    stream: BinaryIO,
    dataset: Dataset,
    program: str,
    *,
    out: str | None = None,
    datapath: str | None = None,
    inputs: Collection[str] = (),
    dryrun: bool = False,
) -> None:
    """Write to standard output: all into a pipe, but only the header into a file."""
    dataset.check()
    if not _is_file(stream):
        with _naming_failures("the output"):
            _write_packed(stream, dataset, program, dryrun)
        return
    if out is not None and is_among(out, inputs):
        raise DemultipleError(f"out={out} would overwrite an input; give it another name")
    start = os.fstat(stream.fileno()).st_size  # not tell(), which is 0 after the shell's >>
    try:
        with _naming_failures("the output"):
            if binary := _binary_of(stream, program, out, datapath, inputs):
                _write_apart(stream, dataset, program, binary, dryrun)
            else:
                _write_packed(stream, dataset, program, dryrun)
    except BaseException:
        os.ftruncate(stream.fileno(), start)
        raise


def _binary_of(
    stream: BinaryIO, program: str, out: str | None, datapath: str | None, inputs: Collection[str]
) -> str | None:
    """For a header that goes to an open file. None if the samples are to follow it there."""
    if out is not None and os.path.exists(out) and os.path.samestat(os.stat(out), os.fstat(stream.fileno())):
        return None
    if out:
        return None if out == "stdout" else out
    path = path_of(stream.fileno())
    if path is not None and not os.path.samefile(os.path.dirname(path) or ".", "."):
        path = None  # Madagascar names a binary after its header only in the working directory
    return name_binary(path, program, datapath, inputs)


def binary_folder(stream: BinaryIO, out: str | None, datapath: str | None) -> str | None:
    """Where `write_stream` will make a file for the samples, if it will. Refused if it cannot."""
    binary = _binary_of(stream, "", out, datapath, ()) if _is_file(stream) else None
    if binary is None or _is_device(binary):
        return None
    check_binary(binary)
    return os.path.dirname(os.path.realpath(binary))


def _is_device(path: str) -> bool:
    """Or a pipe: neither must be replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def _write_packed(stream: BinaryIO, dataset: Dataset, program: str, dryrun: bool = False) -> None:
    stream.write(headers.compose(dataset, program, "stdin") + MARKER)
    if not dryrun:
        _write_samples(stream, dataset.data)
    stream.flush()


def _write_apart(stream: BinaryIO, dataset: Dataset, program: str, binary: str, dryrun: bool = False) -> None:
    if not can_quote(binary):
        raise DemultipleError(f"a header cannot name the binary {binary!r}; use a path without double quotes")
    text = headers.compose(dataset, program, binary)
    with replacing(binary) as samples:
        if not dryrun and not _is_moved(dataset.data, samples):
            _write_samples(samples, dataset.data)
        samples.flush()
        # The header goes last, so that nothing looks whole before it is.
        stream.write(text)
        stream.flush()


def _is_moved(data: np.ndarray, into: BinaryIO) -> bool:
    """Put the file that these samples were built in, if there is one, in the place of an empty file."""
    ready = delivery.current.get()
    source = ready and data.dtype == headers.stored_type(data.dtype)[1] and ready.file_of(data)
    if not source or not _is_file(into) or os.stat(source).st_dev != os.fstat(into.fileno()).st_dev:
        return False
    os.remove(into.name)  # ext4 would write all to the disk before it let one file replace another
    os.rename(source, into.name)
    return True


def _write_samples(stream: BinaryIO, data: np.ndarray) -> None:
    dtype = headers.stored_type(data.dtype)[1]
    for block in in_order(data):
        try:
            with np.errstate(over="raise"):
                stored = np.ascontiguousarray(block, dtype)
        except FloatingPointError:
            raise DemultipleError("the samples are too large for single precision; scale them down") from None
        stream.write(stored.reshape(-1).view(np.uint8).data)


@contextlib.contextmanager
def replacing(path: str) -> Iterator[BinaryIO]:
    """A stream whose bytes take the path's place only once all of them are written."""
    target = os.path.realpath(path)
    is_device = _is_device(target)
    folder = os.path.dirname(target)
    partial = (
        target if is_device else os.path.join(folder, f"demultiple-{owner()}-{os.urandom(4).hex()}.part")
    )
    clear_stale(folder)
    try:
        with _naming_failures(path):
            with open(partial, "wb") as stream:
                yield stream
            if not is_device:
                os.replace(partial, target)
    finally:
        if not is_device and os.path.exists(partial):
            os.remove(partial)


@contextlib.contextmanager
def _naming_failures(path: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DemultipleError(
            f"cannot write {path}: {error.strerror}; free some space, or check the folder and datapath="
        ) from None
