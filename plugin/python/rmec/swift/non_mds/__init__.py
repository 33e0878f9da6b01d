"""Teaches Swift that not every k fragments decode, for the codes in several variables.

Other policies run Swift's code unchanged. So do these, in a Swift that lacks what a hook rests on.
Its decodes then fail for some choices of fragments, but never give wrong bytes.
"""
import logging
import os
import sys
from importlib.machinery import PathFinder
from typing import Any, Callable, NamedTuple, Sequence

import swift

import _rmec_hook

from ..common.private import has_names
from .proxy import PROXY_NAMES, hook_proxy
from .stock_reconstructor import hook_reconstructor

# Policies load before a program has read where its log goes, so this writes to standard error.
_logger = logging.getLogger("rmec.non_mds")


class _Hook(NamedTuple):
    install: Callable[[Any], None]
    names: Sequence[str]
    otherwise: str


_HOOKS = {
    "swift.proxy.controllers.obj": _Hook(
        hook_proxy, PROXY_NAMES, "some GETs under rm_trace_2d and rm_trace_3d will fail"
    ),
    "swift.obj.reconstructor": _Hook(
        hook_reconstructor,
        (
            "ObjectReconstructor.reconstruct_fa",
            "ObjectReconstructor._sync",
            "ObjectReconstructor._make_fragment_requests",
            "RebuildingECDiskFileStream.reader",
        ),
        "some rebuilds under rm_trace_2d and rm_trace_3d will fail",
    ),
}

_seen_to: set[str] = set()


def _hook(module: Any) -> None:
    hook = _HOOKS[module.__name__]
    if has_names(module, hook.names, _logger, hook.otherwise):
        hook.install(module)


def _exists(name: str) -> bool:
    """Policies load in the middle of Swift's own imports, so this must import nothing."""
    folders = name.split(".")[1:-1]
    return bool(PathFinder.find_spec(name, [os.path.join(top, *folders) for top in swift.__path__]))


def attach() -> None:
    """Hooks the modules that are loaded, and the others when they are. Logs what it cannot."""
    for name, hook in _HOOKS.items():
        if name in _seen_to:
            continue
        _seen_to.add(name)
        module: Any = sys.modules.get(name)
        if module is None and not _exists(name):
            _logger.error("rmec: this Swift has no %s, so %s; upgrade rmec", name, hook.otherwise)
        elif module is None or name in _rmec_hook.loading:
            _rmec_hook.install()
            _rmec_hook.after_import[name] = _hook
        elif getattr(module.__spec__, "_initializing", False):
            _logger.error(
                "rmec: %s began to load before rmec's hook was in place, so %s; "
                "install rmec.pth, or call rmec.register() first",
                name,
                hook.otherwise,
            )
        else:
            _hook(module)
