"""The folder in which an FMU holds a binary for this kind of machine."""

import platform
import sys
import sysconfig

# The standard's names of an architecture's 32-bit and 64-bit forms, by how others' names begin.
_ARCHITECTURES = {
    ("x86", "amd64", "i386", "i486", "i586", "i686", "win32"): ("x86", "x86_64"),
    ("arm", "aarch"): ("aarch32", "aarch64"),
    ("ppc", "powerpc"): ("ppc32", "ppc64"),
    ("riscv",): ("riscv32", "riscv64"),
}


def platform_folder(version: int) -> str:
    """A platform tuple such as `aarch64-darwin`. FMI 2 has older names for x86, such as `win64`."""
    system, is_wide = platform.system().lower(), sys.maxsize > 2**32
    # Windows on ARM runs x86 programs too, and names the processor where the process is wanted.
    is_windows = system == "windows"
    machine = sysconfig.get_platform().rpartition("-")[2] if is_windows else platform.machine()
    architecture = machine = machine.lower()
    for beginnings, names in _ARCHITECTURES.items():
        if machine.startswith(beginnings):
            architecture = names[is_wide]
    if version == 2 and architecture.startswith("x86"):
        return ("win" if is_windows else system) + ("64" if is_wide else "32")
    return f"{architecture}-{system}"
