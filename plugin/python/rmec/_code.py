"""Codes, plans and traces."""
from __future__ import annotations

import operator
import struct
from typing import TYPE_CHECKING, Iterable, Literal, Mapping, NamedTuple, Sequence

from . import _rmec
from .errors import BadSpec, InvalidArgument

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer as Buffer

# In the order of their enums in rmec.h.
_SCHEMES = ("best", "paper", "whole")
_GOALS = ("traffic", "reads")
_WITNESSES = (None, True, False, "all")


class Fragments(list[bytes]):
    """Rebuilt fragments.

    `verified` is true if they were checked: against the stripe's tag or, after a rebuild from
    traces, against its redundancy. `bad` has the sources that were left out.
    """

    def __init__(
        self, fragments: Iterable[bytes] = (), bad: Iterable[int] = (), verified: bool = False
    ) -> None:
        super().__init__(fragments)
        self.bad = list(bad)
        self.verified = verified


class FragmentInfo(NamedTuple):
    """What a fragment's header says. `spec` is None for another backend's."""

    index: int  # type: ignore[assignment]  # hides tuple.index
    size: int
    data_size: int
    spec: str | None
    crc32: bool


def _in_order(indexes: Sequence[int], outcome: _rmec.Outcome) -> Fragments:
    outputs, bad, verified = outcome
    by_index = dict(zip(sorted(set(indexes)), outputs))
    return Fragments((by_index[index] for index in indexes), bad, verified)


def _values(buffers: Mapping[int, Buffer] | Iterable[Buffer]) -> Iterable[Buffer]:
    return buffers.values() if isinstance(buffers, Mapping) else buffers


def _position(name: str, value: object, choices: Sequence[object]) -> int:
    if value not in choices:
        raise InvalidArgument(f"{name} must be one of {', '.join(map(repr, choices))}")
    return choices.index(value)


class Plan:
    """What each helper should send. Code.plan makes one.

    lost          the indexes that rebuild returns, in that order
    queries       each helper's query, by its index
    bits          the bits of each symbol that each helper sends
    traffic       what the helpers send, in fragments
    disk_traffic  what the helpers read, in fragments
    reads         the number of helpers; each reads its whole fragment, unless the code is layered
    verifies      whether a rebuild detects rot in any one helper's fragment
    method        how the plan was found, in words
    """

    def __init__(
        self,
        lost: list[int],
        handle: _rmec.PlanHandle,
        helpers: list[tuple[int, int, bytes]],
        traffic: float,
        disk_traffic: float,
        verifies: bool,
        method: str,
    ) -> None:
        self._handle = handle
        self._lost = tuple(lost)
        self.queries = {index: query for index, _, query in helpers}
        self.bits = {index: bits for index, bits, _ in helpers}
        self.traffic = traffic
        self.disk_traffic = disk_traffic
        self.reads = len(helpers)
        self.verifies = verifies
        self.method = method

    @property
    def lost(self) -> list[int]:
        return list(self._lost)

    def rebuild(self, traces: Mapping[int, Buffer] | Iterable[Buffer]) -> Fragments:
        """The lost fragments, from one trace of each helper.

        If the error names bad helpers, plan again with those unavailable.
        """
        return _in_order(self._lost, _rmec.rebuild(self._handle, _values(traces)))

    def __repr__(self) -> str:
        return f"<rmec.Plan lost={self.lost} traffic={self.traffic:g} reads={self.reads}>"


class Code:
    """An erasure code, from a spec such as "10+4", "rm(4,2,3)" or "isa_l_rs_cauchy:10+4".

    n, k, m        it has n = k + m fragments, and the first k hold the data
    distance       any distance - 1 fragments may be lost
    planes         the bits in a symbol: a fragment's planes, or 8 for each slice of a layered code
    slices         the parts of a fragment that a helper can read apart; 1 unless it is layered
    witness_query  the query for signatures alone, whose answers verify_traces takes
    """

    def __init__(self, spec: str) -> None:
        if isinstance(spec, str) and not spec.replace("\0", "\x80").isascii():
            raise BadSpec(f"bad code spec {spec[:60]!r}: it must be plain text, such as 10+4")
        (
            self._handle,
            self.spec,
            self.n,
            self.k,
            self.distance,
            self.planes,
            self.slices,
            self.witness_query,
        ) = _rmec.code(spec)
        self.m = self.n - self.k

    def __repr__(self) -> str:
        return f"rmec.Code({self.spec!r})"

    def __reduce__(self) -> tuple[type[Code], tuple[str]]:
        return type(self), (self.spec,)

    def fragment_size(self, data_size: int) -> int:
        """The length of each fragment of that much data, header included."""
        if not 0 <= data_size <= _rmec.MAX_SEGMENT:
            raise InvalidArgument(f"a segment has 0 to {_rmec.MAX_SEGMENT} bytes, not {data_size}")
        return _rmec.fragment_size(self._handle, data_size)

    def encode(self, data: Buffer, *, crc32: bool = False) -> list[bytes]:
        """The n fragments of `data`; with `crc32`, each has a checksum of its payload."""
        return _rmec.encode(self._handle, data, crc32)

    def decode(self, fragments: Mapping[int, Buffer] | Iterable[Buffer]) -> bytes:
        """The data. Fragments that are found to be bad count as lost."""
        return _rmec.decode(self._handle, _values(fragments), 0)[0][0]

    def reconstruct(
        self, fragments: Mapping[int, Buffer] | Iterable[Buffer], indexes: Iterable[int]
    ) -> Fragments:
        """The fragments at `indexes`, in that order, from whole fragments."""
        wanted = list(indexes)
        return _in_order(wanted, _rmec.reconstruct(self._handle, _values(fragments), wanted, 0))

    def verify(self, fragments: Mapping[int, Buffer] | Iterable[Buffer]) -> bool:
        """Raises unless the fragments are sound and agree.

        Returns whether there were enough to check: ours against their tag, and another backend's
        against each other.
        """
        return _rmec.verify(self._handle, _values(fragments))[2]

    def verify_traces(self, traces: Mapping[int, Buffer] | Iterable[Buffer]) -> bool:
        """Like verify, for the fragments' answers to `witness_query`.

        Only a layered code's answers can be checked against the tag. For any other, True says that
        each was checked against the others.
        """
        return _rmec.verify_traces(self._handle, _values(traces))[2]

    def fragments_needed(self, lost: Iterable[int], unavailable: Iterable[int] = ()) -> list[int]:
        """Few whole fragments from which `lost` follow; with nothing lost, k that decode."""
        return _rmec.fragments_needed(self._handle, lost, unavailable)

    def shortfall(self, present: Iterable[int]) -> int:
        """How many more fragments a decode needs at the least; 0 if these suffice."""
        return _rmec.shortfall(self._handle, present)

    def plan(
        self,
        lost: Iterable[int],
        unavailable: Iterable[int] = (),
        *,
        scheme: Literal["best", "paper", "whole"] = "best",
        subfield: int = 2,
        costs: Mapping[int, int] | Sequence[int] | None = None,
        minimize: Literal["traffic", "reads"] = "traffic",
        witnesses: bool | Literal["all"] | None = None,
        query_version: int | None = None,
    ) -> Plan:
        """Chooses what each helper should send to rebuild `lost`.

        costs          each helper's relative price, a whole number; 1 where it is not given
        subfield       the paper's q
        witnesses      whether to add helpers that send signatures alone, where the others leave no
                       redundancy; by default, for the best scheme with the least traffic. "all"
                       adds every available helper, which catches more wrong ones at once
        query_version  the newest version of query that the helpers know; by default, any. A
                       query's first byte is its version. Release 1.1.0 knows 2, and raises
                       Unsupported for a newer one
        """
        if not 2 <= subfield <= 1 << 16:
            raise InvalidArgument("subfield must be the size of a subfield, such as 2 or 4")
        if query_version is not None and not 1 <= query_version <= 255:
            raise InvalidArgument(f"a query's version is 1 to 255, not {query_version}")
        indexes = list(dict.fromkeys(lost))
        return Plan(
            indexes,
            *_rmec.plan(
                self._handle,
                indexes,
                unavailable,
                self._pack_costs(costs or {}),
                _position("scheme", scheme, _SCHEMES),
                _position("minimize", minimize, _GOALS),
                _position("witnesses", witnesses, _WITNESSES),
                subfield,
                query_version or 0,
            ),
        )

    def _pack_costs(self, costs: Mapping[int, int] | Sequence[int]) -> bytes:
        if not isinstance(costs, Mapping):
            if len(costs) != self.n:
                raise InvalidArgument(f"{self.spec} needs {self.n} costs, not {len(costs)}")
            costs = dict(enumerate(costs))
        for index, cost in costs.items():
            if index not in range(self.n) or not 0 <= operator.index(cost) <= _rmec.MAX_COST:
                raise InvalidArgument(
                    f"costs are 0 to {_rmec.MAX_COST}, for fragments 0 to "
                    f"{self.n - 1}; not {cost} for {index}"
                )
        return struct.pack(f"{self.n}I", *(costs.get(index, 1) for index in range(self.n)))


def trace(fragment: Buffer, query: Buffer) -> bytes:
    """The helper's side: answers one query of a plan."""
    return _rmec.trace(fragment, query)


def trace_size(fragment_size: int, query: Buffer) -> int:
    """The length of the trace of a fragment of that length."""
    return _rmec.trace_size(fragment_size, query)


def extents(fragment_size: int, query: Buffer) -> list[tuple[int, int]]:
    """The (offset, length) ranges of a fragment that trace looks at, in rising order.

    The rest of its buffer may hold anything.
    """
    return _rmec.extents(fragment_size, query)


def restamp(fragment: Buffer, version: int) -> bytes:
    """The fragment with the header that liberasurecode `version` (0x010602) would write now.

    A rebuilt fragment otherwise has the release and the kind of CRC that its helpers have.
    """
    return _rmec.restamp(fragment, version)


def inspect(fragment: Buffer) -> FragmentInfo:
    """Reads a fragment's header; its first 80 bytes are enough."""
    return FragmentInfo(*_rmec.inspect(fragment))
