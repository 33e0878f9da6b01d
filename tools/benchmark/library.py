"""Loads the benchmark's C half, and decides which ISA-L the whole process gets."""
from __future__ import annotations

import ctypes
import functools
import os
import re
from pathlib import Path

import rmec

_SONAME = "libisal.so.2"
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


class WrongLibrary(Exception):
    """The race would not be against the ISA-L that it names."""


def use_isa_l(path: Path) -> None:
    """Call this first. Whoever asks for ISA-L later, as liberasurecode does, gets this one."""
    file = (path / _SONAME if path.is_dir() else path).resolve()
    try:
        ctypes.CDLL(str(file), ctypes.RTLD_GLOBAL)
    except OSError as error:
        raise WrongLibrary(str(error)) from error
    native()
    if isa_l_file() != file:
        raise WrongLibrary(f"{file} is not a build of {_SONAME}")


@functools.lru_cache(maxsize=None)
def native() -> ctypes.CDLL:
    library = ctypes.CDLL(os.path.join(os.environ["RMEC_BUILD"], ".libs", "libbench.so"))
    library.trial_open.argtypes = [
        ctypes.c_char_p,
        ctypes.c_char_p,
        ctypes.c_int,
        ctypes.c_char_p,
        ctypes.c_size_t,
        ctypes.c_size_t,
    ]
    library.trial_open.restype = ctypes.c_void_p
    library.trial_run.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_bool]
    library.trial_run.restype = ctypes.c_double
    library.trial_close.argtypes = [ctypes.c_void_p]
    library.peer_uses_gfni.restype = ctypes.c_bool
    return library


def isa_l_file() -> Path:
    """Raises WrongLibrary if the process has several, as when PyECLib bundles its own."""
    native()
    files = set(re.findall(r" (/.*/libisal[^/\n]*)$", Path("/proc/self/maps").read_text(), re.M))
    if len(files) != 1:
        raise WrongLibrary(f"one ISA-L should be loaded, not {sorted(files)}")
    return Path(files.pop())


def isa_l_version() -> str:
    """Before 2.31, only the file's name tells."""
    file = isa_l_file()
    tell = getattr(ctypes.CDLL(str(file)), "isal_get_version_str", None)
    if tell is None:
        minor = re.search(r"\.so\.2\.0\.(\d+)$", file.name)
        return f"2.{minor[1]}" if minor else "unknown"
    tell.restype = ctypes.c_char_p
    version: bytes = tell()
    return version.decode()


def _redirect(library: ctypes.CDLL, call: str, path: str) -> None:
    """ISA-L has no switch for its paths. Each call is a jump through a pointer, which is set."""
    start = ctypes.cast(library[call], ctypes.c_void_p).value or 0
    jump = re.match(rb"(?:\xf3\x0f\x1e\xfa)?\xff\x25(.{4})", ctypes.string_at(start, 10), re.S)
    if not jump or not hasattr(library, path):
        raise WrongLibrary(f"this build cannot be made to run {path}")
    pointer = start + jump.end() + int.from_bytes(jump[1], "little", signed=True)
    ctypes.c_void_p.from_address(pointer).value = ctypes.cast(library[path], ctypes.c_void_p).value


def keep_to_avx2() -> None:
    """Call this before any coding. rmec and ISA-L then run as on a CPU with no AVX-512 or GFNI."""
    if "avx2" not in rmec.kernels():
        raise WrongLibrary("this CPU has no AVX2")
    # The backend and the benchmark's C half each have a copy of the core, which reads the variable.
    os.environ["RMEC_KERNEL"] = "avx2"
    rmec.select_kernel("avx2")
    library = ctypes.CDLL(str(isa_l_file()))
    _redirect(library, "ec_encode_data", "ec_encode_data_avx2")
    if hasattr(library, "ec_init_tables_gfni"):
        _redirect(library, "ec_init_tables", "ec_init_tables_base")


def keep_the_heap() -> None:
    """By default, whether a call pays for fresh pages depends on what ran before it."""
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(_M_MMAP_THRESHOLD, 32 << 20)
    mallopt(_M_TRIM_THRESHOLD, 1 << 30)
