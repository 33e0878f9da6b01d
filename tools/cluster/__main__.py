"""./quickstart swift [FILE...]"""
import argparse
import signal
import subprocess
import sys
from pathlib import Path
from typing import Sequence

from . import OURS, STOCK, MultiHostCluster, Policy, Run, mix
from .disks import Snapshot, differences

_ISA_L = Policy("isa-l", "isa_l_rs_cauchy", 10, 4)
_POLICIES = (
    _ISA_L,
    Policy("trace", "rm_trace", 10, 4),
    Policy("layered", "rm_layered", 10, 4, segment_size=4 << 20),
)
_SAMPLE = mix.sample(mix.EACH_SIZE)
_HEALTHY, _DEGRADED = 0, 1
_SHOW_SECONDS = 12


def _store(cluster: MultiHostCluster, policy: Policy, bodies: Sequence[bytes]) -> int:
    """In place of all other objects. Returns a disk that holds some of them."""
    cluster.reset()
    for number, body in enumerate(bodies):
        cluster.put(f"{policy.name}/{number}", body)
    if not bodies:
        cluster.fill(mix.named(policy.name, _SAMPLE))
    return cluster.primaries(policy.name, cluster.partition_of(f"{policy.name}/0"))[3]


def _restore(cluster: MultiHostCluster, release: str, lost: int, original: Snapshot) -> Run:
    run = cluster.refill([lost]) if release == OURS else cluster.reconstruct(STOCK)
    if wrong := differences(original, cluster.snapshot()):
        sys.exit(f"After the rebuild, {wrong[0]}:\n{run.log}")
    return run


def _status_command(cluster: MultiHostCluster, *options: str) -> list[str]:
    print("\n$ rmec-swift-status", *options, flush=True)
    return ["rmec-swift-status", "--swift-dir", str(cluster.root), "--timeout", "60", *options]


def _show_status(cluster: MultiHostCluster, expected: int) -> None:
    if (status := subprocess.call(_status_command(cluster))) != expected:
        sys.exit(f"rmec-swift-status exited with {status}, and not {expected}.")


def _watch_a_refill(cluster: MultiHostCluster, lost: int, original: Snapshot) -> None:
    print(f"\nDisk d{lost} is replaced by an empty one. docs/status.md explains these tables.")
    cluster.wipe(lost)
    _show_status(cluster, _DEGRADED)
    print(
        "\nOn a real node, rmec's reconstructor would notice that, and refill the disk by itself.\n"
        "Here the command does it, slowed down so that you can watch.\n"
        f"\n$ rmec-swift-refill object-server.conf d{lost}",
        flush=True,
    )
    pace = len(original[lost]) / _SHOW_SECONDS
    if subprocess.call(cluster.refill_command(lost, rmec_objects_per_second=pace)):
        sys.exit("The refill has failed.")
    if wrong := differences(original, cluster.snapshot()):
        sys.exit(f"After the refill, {wrong[0]}.")
    _show_status(cluster, _HEALTHY)


def _compare(cluster: MultiHostCluster, policy: Policy, lost: int, original: Snapshot) -> None:
    restored = sum(stored.size for stored in original[lost].values())
    for release in (STOCK, OURS) if policy == _ISA_L else (OURS,):
        cluster.wipe(lost)
        run = _restore(cluster, release, lost, original)
        print(
            f"{policy.ec_type + ' 10+4':22}{'rmec' if release == OURS else release:14}"
            f"{run.between_hosts:20,}{run.between_hosts / max(restored, 1):11.2f}"
            f"{sum(run.methods.values()):10,}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="./quickstart swift",
        description="Refills a disk of a scratch Swift cluster, beside stock Swift.",
    )
    parser.add_argument(
        "files", nargs="*", type=Path, help="what to upload, in place of a sample of real sizes"
    )
    try:
        bodies = [path.read_bytes() for path in parser.parse_args().files]
    except OSError as error:
        sys.exit(f"cannot read {error.filename}: {error.strerror}")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))

    sizes = list(map(len, bodies)) or _SAMPLE
    print(
        "Starting a Swift cluster of five hosts with three disks each, on loopback.\n"
        f"It gets {len(sizes)} objects of {min(sizes):,} to {max(sizes):,} bytes, "
        f"{sum(sizes):,} in all.",
        flush=True,
    )
    with MultiHostCluster(_POLICIES, part_power=2) as cluster:
        for policy in _POLICIES:
            lost = _store(cluster, policy, bodies)
            original = cluster.snapshot()
            if policy == _ISA_L:
                _watch_a_refill(cluster, lost, original)
                print(
                    "\nThe same objects under each code, and the same disk restored:\n\n"
                    f"{'policy':22}{'restored by':14}{'bytes between hosts':>20}"
                    f"{'per byte':>11}{'requests':>10}"
                )
            _compare(cluster, policy, lost, original)
    print(
        '\n"Per byte" is the bytes between hosts for each byte that was restored.\n'
        "Both that and the requests include the search for what is missing.\n"
        "Every disk ended identical to the original. The cluster is stopped and removed.\n"
        "These disks do not seek. To time both ways on ones that do: ./quickstart bench-refill"
    )


if __name__ == "__main__":
    main()
