"""Keeps a sweep's finished chunks on disk, so that the same sweep can resume."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import math
import os
import pickle
import shutil
import time
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...common.errors import warn
from ...common.files import WriteError, check_writable, replacing
from ...common.signals import Signal
from ...common.version import VERSION
from ...runtime.cache import cache_folder
from ...symbolic import Model
from .record import Chunk
from .samples import Plan

_SHORT_SECONDS = 2.0  # A sweep that is over sooner is not worth saving unasked.
_MOST_ABANDONED = 4
# Raised whenever the integrator's answers change within a version. A chunk without it is of 1.
_INTEGRATOR_REVISION = 2


class Checkpoint:
    """Chunks under the hash of all that decides a sweep's numbers, so no other sweep finds them.

    In a folder of the user's they stay. Without one they go to the cache until the sweep is over.
    """

    def __init__(self, folder: str | os.PathLike[str] | None, identity: object) -> None:
        self._is_temporary = folder is None
        if folder is not None:
            check_writable(folder, folder=True)
        cache = cache_folder()
        self._root = Path(folder) if folder is not None else cache.with_name(f"{cache.name}-sweeps")
        self._folder = self._root / f"sweep-{_digest((VERSION, identity))}"
        self._save_from = time.monotonic() + (_SHORT_SECONDS if folder is None else 0)
        self._unsaved: list[Chunk] = []

    def saved(self) -> Iterator[Chunk]:
        """The chunks of earlier attempts. A damaged one is passed over, and so made again.

        Those of another integrator count only in a folder of the user's, and with a warning.
        """
        outdated = 0
        for path in sorted(self._folder.glob("[0-9]*.npz")):
            try:
                with open(path, "rb") as file, np.load(file) as content:
                    reasons = dict(json.loads(content["reasons"].tobytes()))
                    chunk = Chunk(int(content["start"]), content["numbers"], reasons)
                    is_current = content.get("revision") == _INTEGRATOR_REVISION
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                continue
            if is_current or not self._is_temporary:
                outdated += 0 if is_current else chunk.size
                yield chunk
        if outdated:
            warn(
                f"{outdated} runs are taken as they were saved by an earlier integrator, which "
                f"could step over narrow pulses and poles. Delete {self._folder} to run them again."
            )

    def save(self, chunk: Chunk) -> None:
        if self._save_from == math.inf:  # writing has failed
            return
        self._unsaved.append(chunk)
        if time.monotonic() < self._save_from:
            return
        try:
            while self._unsaved:
                self._write(self._unsaved.pop())
        except WriteError as error:
            self._save_from = math.inf
            warn(f"The sweep goes on, but cannot be resumed from here: {error}")

    def finish(self) -> None:
        """Clear the cache of this sweep, and of all but the latest that were never resumed."""
        if self._is_temporary:
            shutil.rmtree(self._folder, ignore_errors=True)
            self._drop_abandoned()

    def _drop_abandoned(self) -> None:
        with suppress(OSError):
            for folder in sorted(self._root.glob("sweep-*"), key=os.path.getmtime)[
                :-_MOST_ABANDONED
            ]:
                shutil.rmtree(folder, ignore_errors=True)

    def _write(self, chunk: Chunk) -> None:
        reasons = np.frombuffer(json.dumps(list(chunk.reasons.items())).encode(), dtype=np.uint8)
        with replacing(self._folder / f"{chunk.start}-{chunk.size}.npz") as scratch:
            np.savez(
                scratch,
                start=chunk.start,
                numbers=chunk.numbers,
                reasons=reasons,
                revision=_INTEGRATOR_REVISION,
            )


def _digest(content: object) -> str:
    digest = hashlib.sha256()
    for part in _parts(content):
        digest.update(len(part).to_bytes(8) + part)
    return digest.hexdigest()[:24]


def _parts(content: object) -> Iterator[bytes]:
    """Bytes that are the same for equal content in any process, which a pickle's are not."""
    yield type(content).__name__.encode()
    if isinstance(content, Model):
        yield content.fingerprint.encode()
    elif isinstance(content, np.ndarray) and content.dtype != object:
        yield repr((content.dtype, content.shape)).encode()
        yield content.tobytes()
    elif isinstance(content, Mapping | list | tuple):
        yield b"%d" % len(content)
        for item in content.items() if isinstance(content, Mapping) else content:
            yield from _parts(item)
    elif isinstance(content, str | int | float | None):
        yield repr(content).encode()
    elif isinstance(content, Signal | Plan) or dataclasses.is_dataclass(content):
        yield from _parts(vars(content))
    else:
        yield pickle.dumps(content)
