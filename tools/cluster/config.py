"""The cluster's configuration files and rings."""
import array
import getpass
import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Mapping, Sequence

from swift.common.ring import RingData

from .relay import LOOPBACK

PARTITION_BITS = 1
HASH_SUFFIX = "rmec"
OUR_FILTER = {"rmec": "egg:rmec#trace"}


@dataclass(frozen=True)
class Policy:
    name: str
    ec_type: str
    k: int
    m: int
    segment_size: int = 1 << 20
    duplication: int = 1

    @property
    def disks(self) -> int:
        return (self.k + self.m) * self.duplication


def device_name(disk: int) -> str:
    return f"d{disk}"


def write_swift_conf(root: Path, policies: Sequence[Policy]) -> None:
    """Policy 0 is a replicated one, which Swift demands."""
    text = (
        f"[swift-hash]\nswift_hash_path_suffix = {HASH_SUFFIX}\n"
        "[storage-policy:0]\nname = replicated\ndefault = yes\n"
    )
    for index, policy in enumerate(policies, 1):
        text += (
            f"[storage-policy:{index}]\nname = {policy.name}\npolicy_type = erasure_coding\n"
            f"ec_type = {policy.ec_type}\nec_num_data_fragments = {policy.k}\n"
            f"ec_num_parity_fragments = {policy.m}\n"
            f"ec_object_segment_size = {policy.segment_size}\n"
            f"ec_duplication_factor = {policy.duplication}\n"
        )
    (root / "swift.conf").write_text(text)


def partition_of(path: str, part_power: int = PARTITION_BITS) -> int:
    """Of CONTAINER/OBJECT."""
    digest = hashlib.md5(f"/a/{path}{HASH_SUFFIX}".encode(), usedforsecurity=False).digest()
    return int.from_bytes(digest[:4], "big") >> (32 - part_power)


def write_ring(
    root: Path, name: str, ports: Sequence[int], remote: Sequence[int] = (), split: bool = False
) -> None:
    """Fragment i of every partition lives on disk i. The disks in `remote` are another region.

    With `split`, partition 1 lives on the second half of the disks, which are thus the handoffs of
    partition 0.
    """
    devices = [
        {
            "id": disk,
            "region": 1 + (disk in remote),
            "zone": disk,
            "weight": 1.0,
            "meta": "",
            "device": device_name(disk),
            "ip": LOOPBACK,
            "port": port,
            "replication_ip": LOOPBACK,
            "replication_port": port,
        }
        for disk, port in enumerate(ports)
    ]
    shift = len(ports) // 2 if split else 0
    table = [
        array.array("H", [disk + part % 2 * shift for part in range(2**PARTITION_BITS)])
        for disk in range(len(ports) - shift)
    ]
    RingData(table, devices, 32 - PARTITION_BITS).save(str(root / f"{name}.ring.gz"))


def write_conf(
    root: Path, name: str, log_port: int, settings: Mapping[str, object], sections: str
) -> Path:
    """Unless told otherwise, Swift listens on every address and logs to port 514."""
    common = {
        "swift_dir": root,
        "devices": root / "disks",
        "mount_check": "false",
        "user": getpass.getuser(),
        "workers": 0,
        "bind_ip": LOOPBACK,
        "log_udp_host": LOOPBACK,
        "log_udp_port": log_port,
        "recon_cache_path": root,
        "disable_fallocate": "true",
        "fallocate_reserve": 0,
        **settings,
    }
    path = root / f"{name}.conf"
    lines = "".join(f"{key} = {value}\n" for key, value in common.items())
    path.write_text(f"[DEFAULT]\n{lines}{sections}")
    return path


def server_sections(kind: str, filters: Mapping[str, str], options: str = "") -> str:
    return (
        f"[pipeline:main]\npipeline = {' '.join(filters)} {kind}-server\n"
        f"[app:{kind}-server]\nuse = egg:swift#{kind}\n{options}"
        + "".join(f"[filter:{name}]\nuse = {egg}\n" for name, egg in filters.items())
    )
