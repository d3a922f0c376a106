"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import secrets
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

from .errors import InputError, suggest, warn

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


class WriteError(InputError):
    """A file or a folder cannot be written where it was asked for."""


def read_text(path: str | PathLike[str], *, max_bytes: int) -> str:
    """A file's text, from UTF-8, UTF-16, UTF-32 or Windows-1252, with "\\n" as its line end."""
    try:
        with open(path, "rb") as file:
            # Reading in blocks keeps memory in step with the file, not with the limit.
            data = bytearray()
            while len(data) <= max_bytes and (block := file.read(1 << 20)):
                data += block
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.{_similar_file(Path(path))}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {max_bytes:,} bytes")
    text = _decode(bytes(data), path)
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


@contextmanager
def replacing(path: str | PathLike[str]) -> Iterator[Path]:
    """A scratch path to write to, which takes the place of `path` only if the block succeeds."""
    target = Path(path)
    _check_kind(target, folder=False)
    scratch = None
    try:
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            yield target
            return
        target = Path(os.path.realpath(target))
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.with_name(_scratch_name() + target.suffix)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        if scratch is not None:
            with suppress(OSError):
                scratch.unlink()


def write_text(path: str | PathLike[str], text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode())


def check_writable(path: str | PathLike[str], *, folder: bool = False) -> None:
    """Refuses now, by trying, a file or a folder that could not be written after the work.

    It leaves nothing behind, and changes no file that exists.
    """
    given = Path(path)
    _check_kind(given, folder=folder)
    try:
        if given.is_fifo():  # to open and close it would tell its reader that the data has ended
            return
        if given.exists() and not folder:
            with open(given, "r+b" if given.is_file() else "ab", buffering=0) as file:
                file.write(b"")  # a locked file fails to open, and a full device to write
            if not given.is_file():
                return
        _try_writing(Path(os.path.realpath(given / "file" if folder else given)))
    except OSError as error:
        raise _unwritable(path, error) from None


def write_or_rescue(path: Path, write: Callable[[Path], object]) -> tuple[Path | None, str]:
    """Writes to `path` or, if that fails, under its name in a new folder somewhere else.

    Gives the place, which is None if all fail, and the failure in words, which is empty if none.
    """
    try:
        write(path)
    except WriteError as error:
        for parent in (None, os.curdir):  # the temporary folder may be on the disk that is full
            with suppress(OSError):
                spare = Path(tempfile.mkdtemp(prefix="symloop-rescued-", dir=parent)).resolve()
                try:
                    write(spare / path.name)
                except WriteError:
                    shutil.rmtree(spare)
                else:
                    return spare / path.name, f"{error}. See {spare / path.name} instead."
        return None, f"{error}. Nor could it be saved anywhere else."
    return path, ""


def _check_kind(path: Path, *, folder: bool) -> None:
    if not folder and os.path.isdir(path):
        raise WriteError(f"{path} is a folder: give the name of a file")
    for place in [path] * folder + list(path.parents):
        if os.path.exists(place) and not os.path.isdir(place):
            cause = f"{'it' if place == path else place} is a file, where a folder has to go"
            raise WriteError(f"{path}: cannot be written: {cause}")


def _try_writing(path: Path) -> None:
    """Makes the missing folders and the file within a scratch folder, where no one else looks."""
    home = next((place for place in path.parents if os.path.lexists(place)), Path(path.anchor))
    scratch = home / _scratch_name()
    scratch.mkdir()
    try:
        trial = scratch / path.relative_to(home)
        trial.parent.mkdir(parents=True, exist_ok=True)
        trial.write_bytes(b"0")
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _scratch_name() -> str:
    return f".symloop-{secrets.token_hex(6)}"


def _unwritable(path: str | PathLike[str], error: OSError) -> WriteError:
    return WriteError(f"{path}: cannot be written: {error.strerror or error}")


def _decode(data: bytes, path: str | PathLike[str]) -> str:
    encoding = _evident_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "ignore").count("\n") + 1
        text = data.decode("cp1252", "replace")
        # Good UTF-8 beside the bad byte means damage, which Windows-1252 would only garble.
        is_legacy = encoding == "utf-8" and data.decode(encoding, "ignore").isascii()
        if not is_legacy or "\ufffd" in text:
            raise InputError(
                f"{path}, line {line}: not a text file in UTF-8, UTF-16 or Windows-1252. "
                "Save it as UTF-8."
            ) from None
        warn(
            f"{path} is not UTF-8, so it was read as Windows-1252, with "
            f"'{text[error.start]}' in line {line}. If that is wrong, save it as UTF-8."
        )
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text


def _evident_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    start = data[:400]
    if 0 in start:  # UTF-16 without a mark: Latin letters have one zero byte each
        return "utf-16-be" if start[0::2].count(0) > start[1::2].count(0) else "utf-16-le"
    return "utf-8"


def _similar_file(path: Path) -> str:
    with suppress(OSError):
        if alike := sorted(p.name for p in path.parent.iterdir() if p.suffix == path.suffix):
            return " " + suggest(path.name, alike)
    return ""
