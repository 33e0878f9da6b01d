"""The erasure-coded policies and their rings.

Swift's own parser would load each policy's backend, which this machine need not have.
"""
from __future__ import annotations

import configparser
import functools
import re
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Iterator, Mapping, Sequence

from pyeclib.ec_iface import ECDriver
from swift.common.ring import Ring
from swift.common.ring.utils import parse_search_value
from swift.common.utils import set_swift_dir

import _rmec_hook
import rmec

from ..common.policy import own_code
from .margin import Margins, members

# Backends whose matrix rmec does not have, and of whose fragments any k decode.
_OTHER_MDS_TYPES = ("jerasure_rs_cauchy", "shss", "libphazr")


@dataclass
class Policy:
    name: str
    index: int
    code: str
    margins: Margins
    ring: Any

    @property
    def table(self) -> Sequence[Sequence[int]]:
        """The id of each primary disk, by its position and then by the partition."""
        return self.ring._replica2part2dev_id  # type: ignore[no-any-return]

    def fragment(self, position: int) -> int:
        """The index that belongs on a primary. Under duplication, positions share it."""
        return position % self.margins.n

    @functools.cached_property
    def tolerance(self) -> int:
        """The lost disks that a complete object survives."""
        return self.margins.of(1 << self.fragment(at) for at in range(len(self.table))).survives


def selects(choice: str, node: Mapping[str, Any]) -> bool:
    """`choice` is a host's name, or a search value of swift-ring-builder. An address or a port may
    also be that of the replication network, which is what the status shows."""
    host, _, device = choice.partition("/")
    if host in (node["ip"], node["replication_ip"]) and device in ("", node["device"]):
        return True
    try:
        wanted = parse_search_value(choice)
    except ValueError:
        return False
    as_shown = {**node, "ip": node["replication_ip"], "port": node["replication_port"]}
    return bool(wanted) and any(wanted.items() <= each.items() for each in (node, as_shown))


def margins_of(ec_type: str, k: int, m: int) -> Margins:
    if ec_type in _OTHER_MDS_TYPES:
        return Margins(k, k + m, m + 1)
    if flat := re.fullmatch("flat_xor_hd(?:_([34]))?", ec_type):
        # liberasurecode decodes no more losses than the code's distance guarantees.
        return Margins(k, k + m, int(flat[1] or 3))
    if ec_type in _rmec_hook.DRIVERS:
        rmec.register()
        found = own_code(SimpleNamespace(pyeclib_driver=ECDriver(k=k, m=m, ec_type=ec_type)))
    else:
        found = None
    try:
        code = found or rmec.Code(f"{ec_type}:{k}+{m}")
    except rmec.BadSpec:
        raise ValueError(f"rmec does not know which losses {ec_type} {k}+{m} survives") from None
    return Margins(k, k + m, code.distance, lambda present: not code.shortfall(members(present)))


def _policy(folder: Path, index: int, name: str, options: Mapping[str, str]) -> Policy:
    k, m = int(options["ec_num_data_fragments"]), int(options["ec_num_parity_fragments"])
    copies = int(options.get("ec_duplication_factor", 1))
    margins = margins_of(options["ec_type"], k, m)
    ring_name = f"object-{index}" if index else "object"
    ring = Ring(str(folder), reload_time=float("inf"), ring_name=ring_name)
    if ring.replica_count != (k + m) * copies:
        raise ValueError(f"its ring has {ring.replica_count:g} replicas, not {(k + m) * copies}")
    if ring.next_part_power is not None:
        raise ValueError("its partition power is being raised, so each archive has two names")
    code = f"{options['ec_type']} {k}+{m}" + (f" x{copies}" if copies > 1 else "")
    return Policy(name, index, code, margins, ring)


def read_policies(folder: Path, problems: list[str]) -> Iterator[Policy]:
    """Adds a sentence to `problems` for each policy that cannot be judged."""
    file = folder / "swift.conf"
    parser = configparser.ConfigParser(strict=False, interpolation=None)
    try:
        parser.read_string(file.read_text("latin1"))
        set_swift_dir(str(folder))
    except (OSError, ValueError, configparser.Error) as error:
        reason = getattr(error, "strerror", None) or error
        problems.append(f"cannot read {file}: {reason}; --swift-dir names its folder")
        return
    sections = [
        (section.partition(":")[2], options)
        for section, options in parser.items()
        if section.startswith("storage-policy:") and options.get("policy_type") == "erasure_coding"
    ]
    if not sections:
        problems.append(f"{file} has no erasure-coded policy")
    for index, options in sections:
        name = options.get("name", index)
        try:
            yield _policy(folder, int(index), name, options)
        except KeyError as error:
            problems.append(f"policy {name} cannot be judged: it lacks {error}")
        except Exception as error:  # Swift raises plain ones for a damaged ring.
            problems.append(f"policy {name} cannot be judged: {error}")
