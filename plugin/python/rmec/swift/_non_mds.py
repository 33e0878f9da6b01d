"""Teaches Swift that not every k fragments decode, for the codes in several variables.

The proxy gets to keep only fragments that add to what it has, so that its own count of k is right.
The stock reconstructor gets our choice of helpers. Other policies run Swift's code unchanged.
"""
import ast
import os
import sys
from typing import Any, Callable, Iterator

import swift
from pyeclib.ec_iface import ECBackendNotSupported

import _rmec_hook
import rmec

from ._policy import own_code

_PROXY = "swift.proxy.controllers.obj"
_RECONSTRUCTOR = "swift.obj.reconstructor"
_FAILOVER_NAMES = ("_dig_for_source_and_node", "_find_source")

# What the hooks rest on: for each class, the methods of which it must have one.
_NEEDED: dict[str, list[tuple[str, tuple[str, ...]]]] = {
    _PROXY: [
        ("ECGetResponseBucket", ("add_response",)),
        ("ECGetResponseBucket", ("add_alternate_nodes",)),
        ("ECGetResponseBucket", ("shortfall",)),
        ("ECFragGetter", ("__init__",)),
        ("ECFragGetter", ("last_headers",)),
        ("ECFragGetter", _FAILOVER_NAMES),
    ],
    _RECONSTRUCTOR: [
        ("ObjectReconstructor", ("reconstruct_fa",)),
        ("ObjectReconstructor", ("_make_fragment_requests",)),
        ("RebuildingECDiskFileStream", ("reader",)),
    ],
}

_attached: set[str] = set()


def _code_of(policy: Any) -> rmec.Code | None:
    code = own_code(policy)
    return code if code and code.distance <= code.m else None


def _wrap(owner: Any, name: str) -> Callable[[Callable[..., Any]], None]:
    """Replaces a method by a function that gets the original as its first argument."""

    def install(function: Callable[..., Any]) -> None:
        original = getattr(owner, name)
        setattr(owner, name, lambda *args, **kwargs: function(original, *args, **kwargs))

    return install


class _Selection:
    """The fragments that one GET reads, and the nodes whose fragments added nothing to them."""

    def __init__(self, code: rmec.Code) -> None:
        self._code = code
        self.reading: dict[Any, int] = {}
        self.spare_nodes: list[Any] = []
        self.redundant: set[int] = set()

    def admit(self, getter: Any) -> bool:
        index = int(getter.last_headers["X-Object-Sysmeta-Ec-Frag-Index"])
        others = [other for reader, other in self.reading.items() if reader is not getter]
        if self._code.shortfall([*others, index]) == self._code.shortfall(others):
            self.redundant.add(index)
            return False
        self.reading[getter] = index
        getter.rmec_selection = self
        return True


class _Nodes:
    """A getter's nodes, with room to put spare ones in front."""

    def __init__(self, nodes: Iterator[Any]) -> None:
        self._nodes = nodes
        self.first: list[Any] = []

    def __iter__(self) -> "_Nodes":
        return self

    def __next__(self) -> Any:
        return self.first.pop() if self.first else next(self._nodes)


def _hang_up(proxy: Any, source: Any, node: Any) -> Any:
    """Closes a source and returns its node. Newer Swifts keep both in one object."""
    if hasattr(source, "resp"):
        source.close()
        return source.node
    proxy.close_swift_conn(source)
    return node


def _hook_proxy(proxy: Any) -> None:
    @_wrap(proxy.ECFragGetter, "__init__")
    def init(
        original: Any,
        getter: Any,
        app: Any,
        req: Any,
        node_iter: Any,
        partition: Any,
        policy: Any,
        *args: Any,
        **kwargs: Any,
    ) -> None:
        nodes = _Nodes(node_iter) if _code_of(policy) else node_iter
        original(getter, app, req, nodes, partition, policy, *args, **kwargs)

    @_wrap(proxy.ECGetResponseBucket, "add_response")
    def add_response(original: Any, bucket: Any, getter: Any, parts_iter: Any) -> None:
        code = _code_of(bucket.policy)
        headers = getter.last_headers
        etag = "X-Object-Sysmeta-Ec-Etag"
        # Errors, and what Swift is about to refuse, are Swift's own business.
        if (
            code
            and getter.last_status in (200, 206)
            and "X-Object-Sysmeta-Ec-Frag-Index" in headers
            and (not bucket.gets or bucket.headers[etag] == headers[etag])
        ):
            selection = vars(bucket).setdefault("rmec_selection", _Selection(code))
            if not selection.admit(getter):
                selection.spare_nodes.append(
                    _hang_up(proxy, getter.source, getattr(getter, "node", None))
                )
                for index in selection.redundant:
                    bucket.alt_nodes.pop(index, None)
                return
        original(bucket, getter, parts_iter)

    @_wrap(proxy.ECGetResponseBucket, "add_alternate_nodes")
    def add_alternate_nodes(original: Any, bucket: Any, node: Any, frag_indexes: Any) -> None:
        if hasattr(bucket, "rmec_selection"):
            frag_indexes = [i for i in frag_indexes if i not in bucket.rmec_selection.redundant]
        original(bucket, node, frag_indexes)

    @_wrap(
        proxy.ECFragGetter,
        next(name for name in _FAILOVER_NAMES if hasattr(proxy.ECFragGetter, name)),
    )
    def fail_over(original: Any, getter: Any) -> Any:
        selection = getattr(getter, "rmec_selection", None)
        if selection is None:
            return original(getter)
        getter.node_iter.first = list(selection.spare_nodes)
        while True:
            found = original(getter)
            source, node = found if isinstance(found, tuple) else (found and getter.source, None)
            if not source or selection.admit(getter):
                return found
            node = _hang_up(proxy, source, node)
            if node not in selection.spare_nodes:
                selection.spare_nodes.append(node)


def _hook_reconstructor(stock: Any) -> None:
    @_wrap(stock.ObjectReconstructor, "reconstruct_fa")
    def reconstruct_fa(original: Any, daemon: Any, job: Any, node: Any, df: Any) -> Any:
        code = _code_of(job["policy"])
        if not code:
            return original(daemon, job, node, df)
        # These import Swift's reconstructor, which is still loading when the hook goes in.
        from ._handover import reconstruct
        from ._planning import Planner

        if not hasattr(daemon, "rmec_planner"):
            daemon.rmec_planner = Planner(daemon.conf)
        return reconstruct(daemon, daemon.rmec_planner, code, job, node, df, False, lambda *_: None)


def _hook(module: Any) -> None:
    if module.__name__ not in _attached:
        (_hook_proxy if module.__name__ == _PROXY else _hook_reconstructor)(module)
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
