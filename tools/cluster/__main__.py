"""./quickstart swift [FILE...]"""
import argparse
import signal
import sys
import sysconfig
from pathlib import Path

from . import Cluster, Policy
from .compare import LOST_DISK, rebuild_disk

_POLICIES = (
    Policy("isa-l", "isa_l_rs_cauchy", 10, 4),
    Policy("trace", "rm_trace", 10, 4),
    Policy("layered", "rm_layered", 10, 4, segment_size=4 << 20),
)
_SAMPLE_BYTES = 64 << 20


def _sample_files() -> list[Path]:
    """Some of the system's shared libraries, which are real files of a useful size."""
    folder = Path("/usr/lib", sysconfig.get_config_var("MULTIARCH") or "")
    files = [Path(sys.executable).resolve()]
    for path in sorted(folder.glob("*.so*")):
        size = 0 if path.is_symlink() else path.stat().st_size
        if size > 1 << 20 and size + sum(file.stat().st_size for file in files) <= _SAMPLE_BYTES:
            files.append(path)
    return files[:12]


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="./quickstart swift",
        description=("Rebuilds a disk of a scratch Swift cluster, the stock way and ours."),
    )
    parser.add_argument("files", nargs="*", type=Path, help="what to upload")
    try:
        bodies = [path.read_bytes() for path in parser.parse_args().files or _sample_files()]
    except OSError as error:
        sys.exit(f"cannot read {error.filename}: {error.strerror}")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))

    print("Starting a Swift cluster of 14 disks on loopback.", flush=True)
    with Cluster(_POLICIES) as cluster:
        print(
            f"Uploading {len(bodies)} files of {sum(map(len, bodies)):,} bytes under each policy, "
            f"then wiping and rebuilding disk {LOST_DISK}.\n"
        )
        print(
            f"{'policy':22}{'reconstructor':14}{'bytes sent':>13}{'disks':>7}"
            f"{'disk bytes':>13}{'disks':>7}{'seconds':>9}"
        )
        for policy in _POLICIES:
            for number, body in enumerate(bodies):
                cluster.put(f"{policy.name}/{number}", body)
            for ours in (False, True):
                run, size = rebuild_disk(cluster, policy.name, ours)
                print(
                    f"{policy.ec_type + ' 10+4':22}{'rmec' if ours else 'stock':14}"
                    f"{run.total:13,}{run.total / max(size, 1):7.2f}"
                    f"{run.read_bytes:13,}{run.read_bytes / max(size, 1):7.2f}{run.seconds:9.2f}",
                    flush=True,
                )
    print(
        "\nEach rebuilt disk was identical to the wiped one. The cluster is stopped and removed.\n"
        "Disk bytes were read from a cold cache; they are 0 if the scratch folder is in memory.\n"
        "Loopback is never the bottleneck; traces save time where the network is."
    )


if __name__ == "__main__":
    main()
