"""Compiled libraries, kept on disk under the hash of all that went into them.

An entry is one file, `<key>-<digest of its bytes>`, renamed into place when whole. So
processes that race need no lock, and a damaged entry is noticed before it is loaded.
"""

from __future__ import annotations

import atexit
import contextlib
import ctypes
import functools
import hashlib
import os
import shutil
import stat
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import platformdirs

from ..codegen.compiler import LIBRARY_SUFFIX, Compiler, NoRoomError, compilers, processor
from ..common.errors import SimulationError, warn

SIZE_LIMIT = 256 * 2**20


def load_library(files: Mapping[str, str], flags: Sequence[str]) -> ctypes.CDLL | None:
    """The library of `files` (name to C text), cached or built. None if no compiler works."""
    for compiler in compilers():
        try:
            return _load(compiler, files, flags)
        except SimulationError as error:
            if isinstance(error, NoRoomError) or compiler.works:
                raise
    return None


@functools.cache
def say_no_compiler() -> None:
    """Warn, once in a process, that the slow path is taken."""
    chosen = os.environ.get("CC", "").strip()
    cause = (
        f"the C compiler named in CC, {chosen!r}, does not work"
        if chosen
        else "no C compiler was found"
    )
    warn(
        f"{cause}, so models run more slowly, without compiled code. "
        "Install gcc or clang, or run 'pip install ziglang'."
    )


def cache_folder() -> Path:
    """A folder that only this user can write to, under SYMLOOP_CACHE or the usual place."""
    root = Path(
        os.environ.get("SYMLOOP_CACHE") or platformdirs.user_cache_dir("symloop", appauthor=False)
    )
    folder = root.expanduser().absolute() / (
        f"libraries-{os.getuid()}" if hasattr(os, "getuid") else "libraries"
    )
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if _is_private(folder):
            return folder
    except OSError:
        pass
    return _temporary_folder(folder)


def _is_private(folder: Path) -> bool:
    # On Windows the folder was made with an access list for its owner alone.
    if not hasattr(os, "getuid"):
        return os.access(folder, os.W_OK)
    status = folder.lstat()
    mine = stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid()
    return mine and not status.st_mode & 0o022 and os.access(folder, os.W_OK)


@functools.cache
def _temporary_folder(unusable: Path) -> Path:
    warn(
        f"the cache {unusable} cannot be written, or others can write to it, so compiled "
        "models are not kept. Set SYMLOOP_CACHE to a folder of your own."
    )
    folder = tempfile.mkdtemp(prefix="symloop-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _load(compiler: Compiler, files: Mapping[str, str], flags: Sequence[str]) -> ctypes.CDLL:
    key = _digest(
        repr((compiler.identity, tuple(flags), processor(), sorted(files.items()))).encode()
    )
    folder = cache_folder()
    for entry in folder.glob(f"{key}-*{LIBRARY_SUFFIX}"):
        with contextlib.suppress(OSError):  # another process may have just evicted it
            if entry.stem == f"{key}-{_digest(entry.read_bytes())}":
                entry.touch()
                return ctypes.CDLL(str(entry))
            entry.unlink()
    content = compiler.build(files, flags)
    entry = folder / f"{key}-{_digest(content)}{LIBRARY_SUFFIX}"
    try:
        _evict(folder, SIZE_LIMIT - len(content))
        _store(entry, content)
        return ctypes.CDLL(str(entry))
    except OSError as error:
        raise SimulationError(
            f"the compiled model could not be stored in {folder} and loaded from there ({error}). "
            "Set SYMLOOP_CACHE to a folder with free space from which programs may run."
        ) from None


def _store(entry: Path, content: bytes) -> None:
    descriptor, partial = tempfile.mkstemp(dir=entry.parent, suffix=".partial")
    try:
        with open(descriptor, "wb") as file:
            file.write(content)
        # On Windows, the winner of a race has the same bytes loaded already.
        with contextlib.suppress(PermissionError):
            os.replace(partial, entry)
    finally:
        Path(partial).unlink(missing_ok=True)


def _evict(folder: Path, room: int) -> None:
    """Remove the entries unused for longest, until the rest fit in `room` bytes."""
    entries = []
    for entry in folder.iterdir():
        with contextlib.suppress(OSError):
            status = entry.stat()
            entries.append((status.st_mtime_ns, status.st_size, entry))
    for _, size, entry in sorted(entries, reverse=True):
        room -= size
        if room < 0:
            with contextlib.suppress(OSError):
                entry.unlink()
