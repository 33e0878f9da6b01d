"""Teaches Swift that not every k fragments decode, for the codes in several variables.

Other policies run Swift's code unchanged.
"""
import ast
import os
import sys
from typing import Any

import swift
from pyeclib.ec_iface import ECBackendNotSupported

import _rmec_hook

from .proxy import FAILOVER_NAMES, hook_proxy
from .stock_reconstructor import hook_reconstructor

_PROXY = "swift.proxy.controllers.obj"
_RECONSTRUCTOR = "swift.obj.reconstructor"

# What the hooks rest on: for each class, the methods of which it must have one.
_NEEDED: dict[str, list[tuple[str, tuple[str, ...]]]] = {
    _PROXY: [
        ("ECGetResponseBucket", ("add_response",)),
        ("ECGetResponseBucket", ("add_alternate_nodes",)),
        ("ECGetResponseBucket", ("shortfall",)),
        ("ECGetResponseCollection", ("_get_frag_prefs",)),
        ("ECFragGetter", ("__init__",)),
        ("ECFragGetter", ("last_headers",)),
        ("ECFragGetter", FAILOVER_NAMES),
    ],
    _RECONSTRUCTOR: [
        ("ObjectReconstructor", ("reconstruct_fa",)),
        ("ObjectReconstructor", ("_sync",)),
        ("ObjectReconstructor", ("_make_fragment_requests",)),
        ("RebuildingECDiskFileStream", ("reader",)),
    ],
}

_attached: set[str] = set()


def _hook(module: Any) -> None:
    if module.__name__ not in _attached:
        (hook_proxy if module.__name__ == _PROXY else hook_reconstructor)(module)
        _attached.add(module.__name__)


def _methods_in_source(name: str) -> set[tuple[str, str]]:
    """Policies load in the middle of Swift's own imports, so its modules are read, not imported."""
    path = os.path.join(swift.__path__[0], *name.split(".")[1:]) + ".py"
    try:
        with open(path, "rb") as source:
            tree = ast.parse(source.read())
    except (OSError, SyntaxError):
        return set()
    return {
        (owner.name, method.name)
        for owner in tree.body
        if isinstance(owner, ast.ClassDef)
        for method in owner.body
        if isinstance(method, ast.FunctionDef)
    }


def attach() -> None:
    """Hooks the modules that are loaded, and the others when they are. Raises if it cannot."""
    for name, needs in _NEEDED.items():
        if name in _attached or _rmec_hook.after_import[name]:
            continue
        module: Any = sys.modules.get(name)
        loaded = module is not None and not getattr(module.__spec__, "_initializing", False)
        methods = set() if loaded else _methods_in_source(name)
        for owner, names in needs:
            if not any(
                hasattr(getattr(module, owner, None), method)
                if loaded
                else (owner, method) in methods
                for method in names
            ):
                raise ECBackendNotSupported(
                    f"this Swift has no {name}.{owner}.{names[0]}, which codes in several "
                    "variables need to hook; upgrade rmec, or use ec_type rm_trace"
                )
        if loaded:
            _hook(module)
        elif module is not None and name not in _rmec_hook.watched:
            raise ECBackendNotSupported(
                f"{name} began to load before rmec's hook was in place; "
                "install rmec.pth, or call rmec.register() first"
            )
        else:
            _rmec_hook.install()
            _rmec_hook.after_import[name] = _hook
