"""The proxy keeps only fragments that add to what it has, so that its own count of k is right."""
from __future__ import annotations

import json
from typing import Any, Iterator

import rmec

from .hooking import code_of, wrap

_FAILOVER_NAMES = ("_dig_for_source_and_node", "_find_source")

# All that the hooks use.
PROXY_NAMES = (
    *(
        f"ECGetResponseBucket.{name}"
        for name in (
            "add_alternate_nodes",
            "add_response",
            "alt_nodes",
            "gets",
            "headers",
            "policy",
            "shortfall",
            "timestamp",
        )
    ),
    *(f"ECGetResponseCollection.{name}" for name in ("_get_frag_prefs", "buckets")),
    *(f"ECFragGetter.{name}" for name in ("last_headers", "last_status", "node_iter", "source")),
    "|".join(f"ECFragGetter.{name}" for name in _FAILOVER_NAMES),
    "GetterSource.node|close_swift_conn",
)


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


def _holds_several(getter: Any) -> bool:
    """Whether the node that answered last has further fragments to offer."""
    held = json.loads(getter.last_headers.get("X-Backend-Fragments") or "{}")
    return any(len(indexes) > 1 for indexes in held.values())


def hook_proxy(proxy: Any) -> None:
    @wrap(proxy.ECFragGetter, "__init__")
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
        nodes = _Nodes(node_iter) if code_of(policy) else node_iter
        original(getter, app, req, nodes, partition, policy, *args, **kwargs)

    @wrap(proxy.ECGetResponseBucket, "add_response")
    def add_response(original: Any, bucket: Any, getter: Any, parts_iter: Any) -> None:
        code = code_of(bucket.policy)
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

    @wrap(proxy.ECGetResponseBucket, "add_alternate_nodes")
    def add_alternate_nodes(original: Any, bucket: Any, node: Any, frag_indexes: Any) -> None:
        if hasattr(bucket, "rmec_selection"):
            frag_indexes = [i for i in frag_indexes if i not in bucket.rmec_selection.redundant]
        original(bucket, node, frag_indexes)

    @wrap(proxy.ECGetResponseCollection, "_get_frag_prefs")
    def get_frag_prefs(original: Any, collection: Any) -> Any:
        """A node that holds two fragments would otherwise offer the redundant one again."""
        preferences = original(collection)
        redundant = {
            bucket.timestamp.internal: bucket.rmec_selection.redundant
            for bucket in collection.buckets.values()
            if bucket.timestamp and hasattr(bucket, "rmec_selection")
        }
        for entry in preferences if redundant else ():
            entry["exclude"] = sorted({*entry["exclude"], *redundant.get(entry["timestamp"], ())})
        return preferences

    @wrap(
        proxy.ECFragGetter,
        next(name for name in _FAILOVER_NAMES if hasattr(proxy.ECFragGetter, name)),
    )
    def fail_over(original: Any, getter: Any) -> Any:
        selection = getattr(getter, "rmec_selection", None)
        if selection is None:
            return original(getter)
        getter.node_iter.first = list(selection.spare_nodes)
        # Without this getter's fragment, any of them may add to the rest.
        selection.redundant.clear()
        while True:
            found = original(getter)
            known = len(selection.redundant)
            source, node = found if isinstance(found, tuple) else (found and getter.source, None)
            if not source or selection.admit(getter):
                return found
            node = _hang_up(proxy, source, node)
            if node not in selection.spare_nodes:
                selection.spare_nodes.append(node)
            if len(selection.redundant) > known and _holds_several(getter):
                getter.node_iter.first.append(node)
