"""The benchmark races the ISA-L that it names."""
import ctypes
import json
import re
import shutil
import sys
from pathlib import Path

import rmec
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


def test_the_comparison_has_jerasure_isa_l_and_the_reed_muller_code(tmp_path):
    output = tmp_path / "run.json"
    options = "--quick --only compare --segment 4096 --json".split()
    printed = run(sys.executable, "-m", "benchmark", *options, output).stdout
    table = json.loads(output.read_text())["compare"]
    rows = {(row["shape"], row["ec_type"]): row for row in table}
    assert rows["10+4", "jerasure_rs_vand"]["traffic"] == 10 > rows["10+4", "rm_trace"]["traffic"]
    assert rows["10+6", "rm_trace_2d"]["survives"] == 3 and rows["10+6", "rm_trace_2d"]["rebuild"]
    assert rows["10+6", "isa_l_rs_cauchy"]["survives"] == 6
    assert b"| 10+6 | `rm_trace_2d` | 3 |" in printed


def test_both_sides_can_be_kept_to_avx2(tmp_path):
    """The outputs are checked, so tables of one path with the loops of another would fail."""
    output = tmp_path / "run.json"
    options = [*QUICK, "--only", "kernel", "--only", "pyeclib", "--avx2", "--json", output]
    if "avx2" not in rmec.kernels():
        assert "no AVX2" in run(sys.executable, "-m", "benchmark", *options, status=1).stderr
        return
    run(sys.executable, "-m", "benchmark", *options)
    [machine] = json.loads(output.read_text())["machine"]
    assert (machine["kernel"], machine["isa-l uses gfni"]) == ("avx2", False)


def test_a_library_that_is_not_isa_l_is_refused():
    other = installed("libz.so.1")
    refusal = run(sys.executable, "-m", "benchmark", *QUICK, "--isa-l", other, status=1)
    assert "is not a build of libisal.so.2" in refusal.stderr
