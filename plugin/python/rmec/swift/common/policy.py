"""Which of our codes describes a storage policy's fragments."""
from __future__ import annotations

import functools
import random
import struct
from typing import Any

from pyeclib.ec_iface import ECDriverError

import rmec

# Enough random symbols that a wrong matrix entry cannot go unseen.
_SAMPLE_PER_FRAGMENT = 4096
_RELEASE_OFFSET = 63


class UnknownPolicy(Exception):
    """We cannot vouch for this policy's fragments."""


def own_code(policy: Any) -> rmec.Code | None:
    """The policy's code, if its ec_type is one of ours."""
    driver = getattr(getattr(policy, "pyeclib_driver", None), "ec_lib_reference", None)
    code = getattr(driver, "code", None)
    return code if isinstance(code, rmec.Code) else None


@functools.lru_cache(256)
def _release(driver: Any) -> int:
    """Of the liberasurecode that runs. PyECLib may report the one that it was built against."""
    return int(struct.unpack_from("<I", driver.encode(b"sample")[0], _RELEASE_OFFSET)[0])


def restamped(policy: Any, fragment: bytes) -> bytes:
    """With the release, and the kind of CRC, that the policy's driver writes now."""
    return rmec.restamp(fragment, _release(policy.pyeclib_driver))


def as_stock_writes_it(policy: Any, fragment: bytes) -> bytes:
    """Gives another backend's fragment the header that the installed liberasurecode would."""
    return fragment if own_code(policy) else restamped(policy, fragment)


def _compare_with_backend(policy: Any, code: rmec.Code) -> None:
    sample = random.Random(0).randbytes(code.k * _SAMPLE_PER_FRAGMENT + 1)
    fragments = policy.pyeclib_driver.encode(sample)
    code.verify(fragments)
    plan = code.plan([0], scheme="whole")
    [rebuilt] = plan.rebuild(rmec.trace(fragments[i], query) for i, query in plan.queries.items())
    if len(fragments) != code.n or as_stock_writes_it(policy, rebuilt) != fragments[0]:
        raise rmec.Inconsistent("a rebuilt fragment differs from the backend's")


def checked_code(policy: Any) -> rmec.Code:
    """For another backend, only after a comparison with what it really encodes."""
    code = own_code(policy)
    if code:
        return code
    try:
        code = rmec.Code(f"{policy.ec_type}:{policy.ec_ndata}+{policy.ec_nparity}")
    except rmec.BadSpec as error:
        raise UnknownPolicy(f"rmec does not know the matrix of {policy.ec_type}") from error
    try:
        _compare_with_backend(policy, code)
    except (rmec.Error, ECDriverError) as error:
        raise UnknownPolicy(
            f"the installed backend does not encode as {code.spec} should: {error}"
        ) from error
    return code
