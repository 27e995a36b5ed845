"""Folders that several runs and machines use: locks, and the files that killed runs have left."""

import contextlib
import errno
import fcntl
import os
import re
import shutil
import socket
import struct
import zlib
from functools import cache
from pathlib import Path
from typing import BinaryIO

_PAGE = 1 << 16  # bytes: the largest that a machine's cache works in
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)


def lock_range(stream: BinaryIO, start: int, stop: int) -> None:
    """Hold the pages of these bytes until the file is closed.

    An NFS client may send a whole page for a write to part of it, with stale bytes around that part. A lock
    makes it drop its cached pages first, and flush them before the next writer's turn.
    """
    start, stop = start // _PAGE * _PAGE, -(-stop // _PAGE) * _PAGE
    try:
        if hasattr(fcntl, "F_OFD_SETLKW"):  # unlike lockf's, it outlasts another thread's closing of the file
            span = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, start, stop - start, 0)
            fcntl.fcntl(stream, fcntl.F_OFD_SETLKW, span)
        else:
            fcntl.flock(stream, fcntl.LOCK_EX)
    except OSError as error:
        if error.errno not in _NO_LOCKS:  # Lustre may be mounted without them, and needs none
            raise


def claimed(path: Path) -> BinaryIO | None:
    """A lock file, held until it is closed or the process ends. None if another has it.

    The holder may remove it.
    """
    while True:
        stream = path.open("ab")
        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                stream.close()
                return None
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(path.stat(), os.fstat(stream.fileno())):
                return stream
        stream.close()


@cache
def _machine() -> str:
    """The same for all processes that know each other by their numbers, which containers do not."""
    facts = [socket.gethostname()]
    with contextlib.suppress(OSError):
        facts.append(os.readlink("/proc/self/ns/pid"))
        facts.append(Path("/etc/machine-id").read_text())
    return f"{zlib.crc32(repr(facts).encode()):08x}"


def owner() -> str:
    """For the name of a temporary file, so that `clear_stale` can tell whose it is."""
    return f"{_machine()}-{os.getpid()}"


@cache
def clear_stale(folder: str) -> None:
    """Remove what dead processes of this machine have left. Of other machines' nothing can be known."""
    pattern = re.compile(rf"demultiple-(scratch-)?{_machine()}-(\d{{1,9}})-\w+(\.part)?")
    with contextlib.suppress(OSError):
        for name in os.listdir(folder):
            if (match := pattern.fullmatch(name)) and not _is_running(int(match[2])):
                with contextlib.suppress(OSError):
                    (shutil.rmtree if match[1] else os.remove)(os.path.join(folder, name))


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)
    except OSError as error:
        return error.errno != errno.ESRCH
    return True
