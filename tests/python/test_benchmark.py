"""The benchmark races the ISA-L that it names."""
import ctypes
import json
import re
import shutil
import sys
from pathlib import Path

from support import run

QUICK = "--quick --shape 4+2 --segment 4096 --operation encode --isa-l-only".split()


def installed(soname):
    ctypes.CDLL(soname)
    return re.search(rf"/\S*/{re.escape(soname)}\S*", Path("/proc/self/maps").read_text())[0]


def test_the_kernel_race_and_both_hosts_share_another_build(tmp_path):
    """The run fails if it ends with two builds loaded. Before 2.31, the name is the version."""
    copy = shutil.copy(installed("libisal.so.2"), tmp_path / "libisal.so.2.0.99")
    tell = getattr(ctypes.CDLL("libisal.so.2"), "isal_get_version_str", None)
    parts = "--only kernel --only liberasurecode --only pyeclib".split()
    output = tmp_path / "run.json"
    run(sys.executable, "-m", "benchmark", *QUICK, *parts, "--isa-l", copy, "--json", output)
    results = json.loads(output.read_text())
    assert tell or results["machine"][0]["isa-l"] == "2.99"
    assert [race["layer"] for race in results["races"]] == ["kernel", "liberasurecode", "pyeclib"]
    assert all({race["baseline"], "memcpy"} <= race["timings"].keys() for race in results["races"])


def test_a_library_that_is_not_isa_l_is_refused():
    other = installed("libz.so.1")
    refusal = run(sys.executable, "-m", "benchmark", *QUICK, "--isa-l", other, status=1)
    assert "is not a build of libisal.so.2" in refusal.stderr
