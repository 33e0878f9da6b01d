"""Loads the benchmark's C half, and decides which ISA-L the whole process gets."""
from __future__ import annotations

import ctypes
import functools
import os
import re
from pathlib import Path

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


def keep_the_heap() -> None:
    """By default, whether a call pays for fresh pages depends on what ran before it."""
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(_M_MMAP_THRESHOLD, 32 << 20)
    mallopt(_M_TRIM_THRESHOLD, 1 << 30)
