"""Erasure codes that repair from traces.

    code = rmec.Code("10+4")
    fragments = code.encode(data)
    plan = code.plan(lost=[3])
    traces = {i: rmec.trace(fragments[i], query) for i, query in plan.queries.items()}
    [rebuilt] = plan.rebuild(traces)

Any buffer may stand for bytes. Threads may share codes and plans, and large calls release the GIL.
"""
from __future__ import annotations

import itertools

import _rmec_hook

from . import _rmec
from ._code import Code, FragmentInfo, Fragments, Plan, extents, inspect, restamp, trace, trace_size
from .errors import (
    BadChecksum,
    BadFragment,
    BadQuery,
    BadSpec,
    BadTrace,
    Error,
    Inconsistent,
    InvalidArgument,
    NoScheme,
    OutOfMemory,
    Unrecoverable,
    Unsupported,
    WrongCode,
)

__all__ = [
    "BadChecksum",
    "BadFragment",
    "BadQuery",
    "BadSpec",
    "BadTrace",
    "Code",
    "Error",
    "FragmentInfo",
    "Fragments",
    "Inconsistent",
    "InvalidArgument",
    "NoScheme",
    "OutOfMemory",
    "Plan",
    "Unrecoverable",
    "Unsupported",
    "WrongCode",
    "extents",
    "inspect",
    "kernel",
    "kernels",
    "register",
    "restamp",
    "select_kernel",
    "trace",
    "trace_size",
]

__version__ = _rmec.VERSION


def kernel() -> str | None:
    """The kernel in use; None if RMEC_KERNEL names none that is available."""
    return _rmec.kernel()


def kernels() -> list[str]:
    """The kernels that this CPU runs, fastest first."""
    return [name or "" for name in itertools.takewhile(bool, map(_rmec.kernel, itertools.count()))]


def select_kernel(name: str) -> None:
    """Changes the kernel for the whole process."""
    _rmec.select_kernel(name)


def register() -> None:
    """Makes our types valid for PyECLib's ECDriver, and so for Swift.

    An installed rmec does that by itself. Call this where Python does not read rmec.pth, as with a
    copy on PYTHONPATH. It may be called again.
    """
    _rmec_hook.install()
    import pyeclib.ec_iface

    _rmec_hook.extend_pyeclib(pyeclib.ec_iface)
