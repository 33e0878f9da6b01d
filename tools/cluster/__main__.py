"""./quickstart swift [FILE...]"""
import argparse
import concurrent.futures
import signal
import subprocess
import sys
from pathlib import Path
from typing import Iterable, Sequence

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
_WATCH_SECONDS = 120


def _store(cluster: MultiHostCluster, policy: Policy, bodies: Sequence[bytes]) -> int:
    """In place of all other objects. Returns a disk that holds some of them."""
    cluster.reset()
    for number, body in enumerate(bodies):
        cluster.put(f"{policy.name}/{number}", body)
    if not bodies:
        cluster.fill(mix.named(policy.name, _SAMPLE))
    return cluster.primaries(policy.name, cluster.partition_of(f"{policy.name}/0"))[3]


def _rebuild(cluster: MultiHostCluster, release: str, original: Snapshot) -> Run:
    run = cluster.reconstruct(release)
    if wrong := differences(original, cluster.snapshot()):
        sys.exit(f"After the rebuild, {wrong[0]}:\n{run.log}")
    return run


def _status_command(cluster: MultiHostCluster, *options: str) -> list[str]:
    print("\n$ rmec-swift-status", *options, flush=True)
    return ["rmec-swift-status", "--swift-dir", str(cluster.root), "--timeout", "60", *options]


def _show_status(cluster: MultiHostCluster, expected: int) -> None:
    if (status := subprocess.call(_status_command(cluster))) != expected:
        sys.exit(f"rmec-swift-status exited with {status}, and not {expected}.")


def _watch_a_rebuild(cluster: MultiHostCluster, lost: int, original: Snapshot) -> None:
    print(f"\nDisk d{lost} is replaced by an empty one.")
    cluster.wipe(lost)
    _show_status(cluster, _DEGRADED)
    print("\nEach host's reconstructor makes one pass.")
    command = _status_command(cluster, "--watch", "1")
    with concurrent.futures.ThreadPoolExecutor(1) as printer:
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watch:
            assert watch.stdout
            try:
                # So that its first look is at the empty disk.
                print(watch.stdout.readline(), end="", flush=True)
                printed = printer.submit(_print_each, watch.stdout)
                _rebuild(cluster, OURS, original)
                printed.result(_WATCH_SECONDS)
            finally:
                watch.terminate()
    _show_status(cluster, _HEALTHY)


def _print_each(lines: Iterable[str]) -> None:
    for line in lines:
        print(line, end="", flush=True)


def _compare(cluster: MultiHostCluster, policy: Policy, lost: int, original: Snapshot) -> None:
    restored = sum(stored.size for stored in original[lost].values())
    for release in (STOCK, OURS) if policy == _ISA_L else (OURS,):
        cluster.wipe(lost)
        run = _rebuild(cluster, release, original)
        print(
            f"{policy.ec_type + ' 10+4':22}{'rmec' if release == OURS else release:14}"
            f"{run.between_hosts:20,}{run.between_hosts / max(restored, 1):11.2f}"
            f"{sum(run.methods.values()):10,}{run.seconds:9.2f}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="./quickstart swift",
        description="Rebuilds a disk of a scratch Swift cluster, the stock way and ours.",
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
                _watch_a_rebuild(cluster, lost, original)
                print(
                    "\nThe same objects under three policies, and a disk rebuilt under each:\n\n"
                    f"{'policy':22}{'reconstructor':14}{'bytes between hosts':>20}"
                    f"{'per byte':>11}{'requests':>10}{'seconds':>9}"
                )
            _compare(cluster, policy, lost, original)
    print(
        '\n"Per byte" is the bytes between hosts for each byte that was restored.\n'
        "Requests and seconds are of a pass on every host, with its search for what is missing,\n"
        "which the figures in the README leave out.\n"
        "Every disk ended identical to the original. The cluster is stopped and removed.\n"
        "Loopback is never the bottleneck; less traffic saves time where the network is."
    )


if __name__ == "__main__":
    main()
