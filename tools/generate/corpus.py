"""Adds the entries that tests/corpus lacks. It never rewrites one.

    python3 tools/generate/corpus.py tests/corpus
"""
import os
import random
import subprocess
import sys
import zlib
from pathlib import Path

from pyeclib.ec_iface import ECDriver

import rmec

_SPECS = (
    "4+2",
    "6+3",
    "8+3",
    "8+4",
    "10+4",
    "12+4",
    "8+8",
    "15+4",
    "2+1",
    "5+2",
    "5+2/gf256",
    "rm(4,2,2)",
    "rm(4,2,3)",
    "rm(4,2,4)",
    "rm(8,2,10)",
    "rm(4,3,7)",
    "rm(4,4,9)",
    "rm(16,2,22)",
    "isa_l_rs_cauchy:4+2",
    "isa_l_rs_vand:4+2",
    "liberasurecode_rs_vand:4+2",
    "jerasure_rs_vand:4+2",
    "isa_l_rs_vand_inv:4+2",
    "isa_l_rs_vand_inv:10+4",
    "isa_l_rs_vand_inv:10+5",
    "isa_l_rs_vand_inv:40+8",
)
# The common shapes, and then the longest for each table of couplings.
_LAYERED = (
    *("4+2", "6+3", "10+4", "10+4/64"),
    *("22+2", "14+2/16", "14+2/32", "14+2/64", "14+2/128", "14+2/256"),
    *("21+3", "13+3/27", "13+3/81", "13+3/243"),
    *("20+4", "12+4/64", "12+4/256"),
    *("15+5", "11+5/125"),
)
_VARIANTS = (
    *((f"rm_layered:{shape}", "") for shape in _LAYERED),
    ("rm_layered:4+2", "crc32"),
    ("rm_layered:10+4", "away"),
    ("rm_layered:4+4/256", "away"),
    ("rm_layered:6+3", "pair"),
    ("4+2", "crc32"),
    ("4+2", "crc32-legacy"),
    ("isa_l_rs_cauchy:4+2", "crc32-legacy"),
    ("isa_l_rs_vand_inv:6+3", "crc32"),
)


def _encode(code: rmec.Code, data: bytes, variant: str) -> list[bytes]:
    os.environ["LIBERASURECODE_WRITE_LEGACY_CRC"] = "1" if "legacy" in variant else "0"
    backend, _, shape = code.spec.partition(":")
    if not shape or code.slices > 1:
        return code.encode(data, crc32="crc32" in variant)
    driver = ECDriver(
        ec_type=backend,
        k=code.k,
        m=code.m,
        chksum_type="inline_crc32" if "crc32" in variant else "none",
    )
    return list(driver.encode(data))


def _payload_size(code: rmec.Code) -> int:
    if code.slices > 1:
        # A whole vector and a short one; in a long or deep code, a short one alone.
        return code.slices * (72 if code.n * code.slices < 256 and code.n < 16 else 8)
    # A whole tile and a short one; in a long code, a short one alone.
    return code.planes * (259 if code.n < 32 else 5)


def _add(folder: Path, spec: str, variant: str) -> None:
    code = rmec.Code(spec)
    stem = spec.translate(str.maketrans("+/(,:", "-----", ")"))
    plan = code.plan([0, 1] if variant == "pair" else [0], [1] if variant == "away" else [])
    version = max(query[0] for query in plan.queries.values())
    name = f"v{version}-{stem}" + (variant and f"-{variant}")
    if (folder / f"{name}.stripe").exists():
        return
    data = random.Random(name).randbytes(code.k * _payload_size(code) - 3)
    fragments = _encode(code, data, variant)
    traces = (rmec.trace(fragments[i], query) for i, query in plan.queries.items())
    (folder / f"{name}.traces").write_bytes(b"".join(traces))
    (folder / f"{name}.stripe").write_bytes(b"".join(fragments))
    with open(folder / "index.txt", "a") as index:
        print(name, spec, f"{zlib.crc32(data):08x}", file=index)


def main() -> None:
    folder = Path(sys.argv[1])
    directory = folder / "v1-directory"
    if not directory.exists():
        (folder / "v1-directory.data").write_bytes(random.Random(0).randbytes(2500))
        subprocess.run(
            [
                "rmec",
                "encode",
                "--code",
                "4+2",
                "--segment-size",
                "1000",
                f"{directory}.data",
                directory,
            ],
            check=True,
        )
    for spec, variant in (*((spec, "") for spec in _SPECS), *_VARIANTS):
        _add(folder, spec, variant)


if __name__ == "__main__":
    main()
