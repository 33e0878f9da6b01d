"""The objects behind PyECLib's ECDriver, for our types. They behave as the stock driver does."""
from __future__ import annotations

import struct
import sys
from typing import TYPE_CHECKING, Any, Iterable, NamedTuple, Sequence

from pyeclib import ec_iface

from . import _rmec, errors
from ._code import Code

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer as Buffer

_BACKEND_ID = 182
# What verify_stripe_metadata gives for a bad checksum changed in PyECLib 1.7.0.
_BAD_CHECKSUM_STATUS = -205 if ec_iface.PYECLIB_VERSION >= 0x010700 else -206
_METADATA = struct.Struct("<IIIQB32sBBI")
_CHECKSUM_TYPES = {1: ("none", 0), 2: ("crc32", 4), 3: ("md5", 16)}
_BACKENDS = {
    0: "null",
    1: "jerasure_rs_vand",
    2: "jerasure_rs_cauchy",
    3: "flat_xor_hd",
    4: "isa_l_rs_vand",
    5: "shss",
    6: "liberasurecode_rs_vand",
    7: "isa_l_rs_cauchy",
    8: "libphazr",
    9: "isa_l_rs_vand_inv",
    10: "isa_l_rs_lrc",
    _BACKEND_ID: "rm_trace",
}

# The first match counts. A newer format must stay a plain ECDriverError: on several of the others,
# Swift quarantines the archive.
_TRANSLATIONS: Any = (
    (errors.Unrecoverable, ec_iface.ECInsufficientFragments),
    ((errors.BadChecksum, errors.Inconsistent), ec_iface.ECBadFragmentChecksum),
    ((errors.BadFragment, errors.WrongCode), ec_iface.ECInvalidFragmentMetadata),
    (MemoryError, ec_iface.ECOutOfMemory),
    ((ValueError, TypeError, OverflowError), ec_iface.ECInvalidParameter),
)
_CAUGHT = (errors.Error, MemoryError, ValueError, TypeError, OverflowError)

# The stock driver fails on any bad header, and its decode checks no more unless it is forced to.
_AS_STOCK = _rmec.STRICT_HEADERS | _rmec.QUICK


def _translate(error: Exception) -> Any:
    for ours, theirs in _TRANSLATIONS:
        if isinstance(error, ours):
            return theirs(error)
    return ec_iface.ECDriverError(error)


class _Metadata(NamedTuple):
    """liberasurecode's fragment_metadata_t."""

    idx: int
    size: int
    backend_metadata_size: int
    orig_data_size: int
    chksum_type: int
    chksum: bytes
    chksum_mismatch: int
    backend_id: int
    backend_version: int

    def formatted(self) -> dict[str, int | str]:
        name, length = _CHECKSUM_TYPES.get(self.chksum_type, ("unknown", 0))
        return {
            "index": self.idx,
            "size": self.size,
            "orig_data_size": self.orig_data_size,
            "chksum_type": name,
            "chksum": self.chksum[:length].hex(),
            "chksum_mismatch": self.chksum_mismatch,
            "backend_id": _BACKENDS.get(self.backend_id, "unknown"),
            "backend_version": self.backend_version,
        }


def _cut(data: bytes, ranges: Iterable[tuple[int, int]]) -> list[bytes]:
    pieces = []
    for first, last in ranges:
        if not 0 <= first <= last + 1 <= len(data):
            raise ValueError(f"the range {first}-{last} is not within {len(data)} bytes")
        pieces.append(data[first : last + 1])
    return pieces


class Driver:
    """ec_type rm_trace: the code k+m."""

    def __init__(self, k: int, m: int, chksum_type: Any = None, **_: Any) -> None:
        try:
            self.code = self._choose_code(k, m)
        except _CAUGHT as error:
            raise _translate(error) from error
        self.k = k
        self.m = m
        self._crc32 = getattr(chksum_type, "name", chksum_type) == "inline_crc32"
        self._closed = False

    def _choose_code(self, k: int, m: int) -> Code:
        return Code(f"{k}+{m}")

    def __repr__(self) -> str:
        return f"<rmec.driver.{type(self).__name__} {self.code.spec}>"

    def close(self) -> None:
        self._closed = True

    def _open_handle(self) -> _rmec.CodeHandle:
        if self._closed:
            raise ec_iface.ECBackendInstanceNotAvailable("the driver is closed")
        return self.code._handle

    def encode(self, data_bytes: Buffer) -> list[bytes]:
        try:
            return _rmec.encode(self._open_handle(), data_bytes, self._crc32)
        except _CAUGHT as error:
            raise _translate(error) from error

    def decode(
        self,
        fragment_payloads: Iterable[Buffer],
        ranges: Sequence[tuple[int, int]] | None = None,
        force_metadata_checks: bool = False,
    ) -> bytes | list[bytes]:
        try:
            flags = _rmec.STRICT_HEADERS if force_metadata_checks else _AS_STOCK
            data = _rmec.decode(self._open_handle(), fragment_payloads, flags)[0][0]
            return _cut(data, ranges) if ranges else data
        except _CAUGHT as error:
            raise _translate(error) from error

    def reconstruct(
        self, fragment_payloads: Iterable[Buffer], indexes_to_reconstruct: Iterable[int]
    ) -> list[bytes]:
        try:
            # Callers of the stock driver pair the results with their list, which it sorts.
            if isinstance(indexes_to_reconstruct, list):
                indexes_to_reconstruct.sort()
            wanted = sorted(indexes_to_reconstruct)
            rebuilt = _rmec.reconstruct(
                self._open_handle(), fragment_payloads, wanted, _rmec.STRICT_HEADERS
            )[0]
        except _CAUGHT as error:
            raise _translate(error) from error
        by_index = dict(zip(dict.fromkeys(wanted), rebuilt))
        return [by_index[index] for index in wanted]

    def fragments_needed(
        self, reconstruct_indexes: Iterable[int], exclude_indexes: Iterable[int] | None = None
    ) -> list[int]:
        try:
            return _rmec.fragments_needed(
                self._open_handle(), reconstruct_indexes, exclude_indexes or ()
            )
        except _CAUGHT as error:
            raise _translate(error) from error

    def min_parity_fragments_needed(self) -> int:
        """Swift's PUT quorum is k plus this, so that any quorum survives one more loss."""
        return self.m - self.code.distance + 2

    def get_metadata(self, fragment: Buffer, formatted: int = 0) -> bytes | dict[str, int | str]:
        """Fails only on a damaged header. `chksum_mismatch` speaks for a CRC, if there is one."""
        self._open_handle()
        try:
            raw = _rmec.metadata(fragment)
        except _CAUGHT as error:
            raise _translate(error) from error
        return _Metadata(*_METADATA.unpack(raw)).formatted() if formatted else raw

    def verify_stripe_metadata(self, fragment_metadata_list: Sequence[bytes]) -> dict[str, Any]:
        own = _Metadata(*_METADATA.unpack_from(self.encode(b"")[0]))
        try:
            stripe = [_Metadata(*_METADATA.unpack_from(raw)) for raw in fragment_metadata_list]
        except (struct.error, TypeError) as error:
            raise ec_iface.ECInvalidParameter(f"this is not raw metadata: {error}") from error
        if len(stripe) != self.code.n:
            raise ec_iface.ECInvalidParameter(
                f"{self.code.spec} needs the metadata of {self.code.n} fragments, not {len(stripe)}"
            )
        for metadata in stripe:
            if (
                metadata.idx >= self.code.n
                or metadata.backend_id != own.backend_id
                or metadata.backend_version != own.backend_version
            ):
                raise ec_iface.ECInvalidFragmentMetadata(
                    f"fragment {metadata.idx} was not written by {self.code.spec}"
                )
        bad = [metadata.idx for metadata in stripe if metadata.chksum_mismatch]
        if bad:
            return {"status": _BAD_CHECKSUM_STATUS, "reason": "Bad checksum", "bad_fragments": bad}
        return {"status": 0}

    def get_segment_info(self, data_len: int, segment_size: int) -> dict[str, int]:
        self._open_handle()
        try:
            if data_len < 0 or segment_size <= 0:
                raise ValueError("the length must not be negative, nor the segment size zero")
            count = -(-data_len // segment_size)
            last = data_len - (count - 1) * segment_size
            # A last segment with less than the padding of each fragment joins the one before.
            padding = self.code.fragment_size(1) - self.code.fragment_size(0)
            if count > 1 and last < self.k * padding:
                count -= 1
                last += segment_size
            if count == 1:
                segment_size = last
            return {
                "segment_size": segment_size,
                "last_segment_size": last,
                "fragment_size": self.code.fragment_size(segment_size),
                "last_fragment_size": self.code.fragment_size(last),
                "num_segments": count,
            }
        except _CAUGHT as error:
            raise _translate(error) from error


class LayeredDriver(Driver):
    """ec_type rm_layered, at the default depth."""

    def _choose_code(self, k: int, m: int) -> Code:
        return Code(f"rm_layered:{k}+{m}")


class _ReedMullerDriver(Driver):
    """The Reed-Muller code in `variables` variables that has this k and n."""

    variables: int

    def _choose_code(self, k: int, m: int) -> Code:
        sizes = {
            size**self.variables: size for size in (4, 8, 16) if size ** self.variables <= 256
        }
        if k + m not in sizes:
            raise ValueError(f"with {self.variables} variables, k + m must be one of {list(sizes)}")
        size = sizes[k + m]
        codes = (
            Code(f"rm({size},{self.variables},{degree})")
            for degree in range(self.variables * (size - 1))
        )
        shapes = []
        for code in codes:
            if code.k == k:
                self._prepare_swift()
                return code
            shapes.append(f"{code.k}+{code.m}")
        raise ValueError(
            f"with {self.variables} variables, the shapes of {k + m} fragments are "
            + ", ".join(shapes)
        )

    @staticmethod
    def _prepare_swift() -> None:
        if "swift.common.storage_policy" in sys.modules:
            from .swift import non_mds

            non_mds.attach()


class Driver2D(_ReedMullerDriver):
    """ec_type rm_trace_2d."""

    variables = 2


class Driver3D(_ReedMullerDriver):
    """ec_type rm_trace_3d."""

    variables = 3
