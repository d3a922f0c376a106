"""Finding a C compiler, and calling it."""

from __future__ import annotations

import errno
import functools
import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..common.errors import SimulationError

LIBRARY_SUFFIX = {"Windows": ".dll", "Darwin": ".dylib"}.get(platform.system(), ".so")
_PROBE = {"probe.c": "#include <math.h>\ndouble probe(double x) { return exp(x); }\n"}
_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class NoRoomError(SimulationError):
    """The compiler's files could not be written, which says nothing of the compiler."""


def _no_room(cause: str) -> NoRoomError:
    return NoRoomError(
        f"the model could not be compiled, since the temporary folder takes no more files "
        f"({cause}). Free some space, or name another folder in the TMPDIR environment variable."
    )


@dataclass(frozen=True)
class Compiler:
    """A command that takes GCC's options, as gcc, clang and `zig cc` do."""

    command: tuple[str, ...]

    @property
    def identity(self) -> str:
        """Changes when the compiler is replaced, and costs no process to find out."""
        programs = [Path(found).resolve() for found in map(shutil.which, self.command) if found]
        return repr(
            (
                self.command,
                [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in programs],
            )
        )

    def build(self, files: Mapping[str, str], flags: Sequence[str], *, tuned: bool = True) -> bytes:
        """The shared library made of the `.c` files. A `tuned` one is for this processor only."""
        try:
            return self._build(files, flags, tuned)
        except OSError as error:
            raise _no_room(error.strerror or str(error)) from None

    def _build(self, files: Mapping[str, str], flags: Sequence[str], tuned: bool) -> bytes:
        with tempfile.TemporaryDirectory(prefix="symloop-") as folder:
            for name, text in files.items():
                Path(folder, name).write_text(text, encoding="utf-8")
            library = "library" + LIBRARY_SUFFIX
            sources = [name for name in files if name.endswith(".c")]
            for tuning in ([_native_flag()], []) if tuned else ([],):
                command = [
                    *self.command,
                    *flags,
                    *tuning,
                    *_shared_flags(),
                    "-o",
                    library,
                    *sources,
                    "-lm",
                ]
                complaint = _run(command, folder)
                if complaint is None and Path(folder, library).is_file():
                    return Path(folder, library).read_bytes()
                if "native" not in (complaint or ""):
                    break
        for cause in map(os.strerror, _OUT_OF_ROOM):
            if cause in (complaint or ""):
                raise _no_room(cause)
        raise SimulationError(
            f"{shlex.join(self.command)} could not compile the generated code. Name another "
            f"compiler in the CC environment variable. It said:\n{complaint}"
        )

    @functools.cached_property
    def works(self) -> bool:
        """Whether it can build anything; some systems have a `cc` without headers or a linker."""
        try:
            self.build(_PROBE, ("-O2",))  # without it, zig first builds its debugging libraries
        except NoRoomError:
            raise
        except SimulationError:
            return False
        return True


def compilers() -> tuple[Compiler, ...]:
    """Best first: the one in CC alone if that is set, else the system's and then ziglang's."""
    return _compilers(os.environ.get("CC", "").strip(), os.environ.get("PATH", ""))


@functools.cache
def _compilers(chosen: str, search_path: str) -> tuple[Compiler, ...]:
    found = []
    for program, *arguments in [_words(chosen)] if chosen else _usual_commands():
        if path := shutil.which(program, path=search_path):
            found.append(Compiler((os.path.abspath(path), *arguments)))
    return tuple(found)


def _words(command: str) -> list[str]:
    if shutil.which(command):  # a path, perhaps with spaces in it
        return [command]
    try:
        return [word.strip('"') for word in shlex.split(command, posix=os.name == "posix")]
    except ValueError:
        return [command]


def _usual_commands() -> Iterator[list[str]]:
    yield from (["cc"], ["gcc"], ["clang"])
    package = importlib.util.find_spec("ziglang")
    if package and package.origin:
        yield [str(Path(package.origin).with_name("zig.exe" if os.name == "nt" else "zig")), "cc"]


def _native_flag() -> str:
    return "-march=native" if platform.machine().lower() in ("x86_64", "amd64") else "-mcpu=native"


def _shared_flags() -> list[str]:
    return ["-shared"] if os.name == "nt" else ["-shared", "-fPIC"]


def _run(command: list[str], folder: str) -> str | None:
    """None on success, else the end of the complaint."""
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            env=os.environ | {"LC_ALL": "C"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
        )
    except OSError as error:
        return str(error)
    return done.stderr.decode(errors="replace")[-2000:] if done.returncode else None


@functools.cache
def processor() -> str:
    """Tells apart machines that share a home folder but cannot run each other's tuned code."""
    try:
        with open("/proc/cpuinfo", encoding="utf-8", errors="replace") as listing:
            first = listing.read(16384).split("\n\n")[0]
    except OSError:
        first = ""
    features = [
        line
        for line in first.splitlines()
        if line.startswith(("flags", "Features", "model", "CPU part"))
    ]
    return repr(
        (platform.system(), platform.machine(), features or (platform.processor(), platform.node()))
    )
