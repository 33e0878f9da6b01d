"""The installed libraries and the tools that make committed files."""
import ctypes
import json
import re
import shutil
import sys

import pytest

import rmec
from support import BUILD, SOURCE, run

LIB = BUILD / "stage/lib"


def exported(library):
    lines = run("nm", "--dynamic", "--defined-only", library).stdout.decode().splitlines()
    return {line.split()[2].partition("@")[0] for line in lines if line.split()[1] != "A"}


def listed(version_script):
    return set(re.findall(r"^ +(\w+);", (SOURCE / version_script).read_text(), re.M))


def test_the_libraries_export_their_lists_and_nothing_else():
    declared = set(
        re.findall(r"^RMEC_API [^(]*?(\w+)\(", (SOURCE / "include/rmec.h").read_text(), re.M)
    )
    assert exported(LIB / "librmec.so") == listed("plugin/core/rmec.map") == declared
    assert exported(LIB / "liberasurecode_rm_trace.so") == listed(
        "plugin/liberasurecode/backend.map"
    )
    assert exported(rmec._rmec.__file__) == {"PyInit__rmec"} and rmec._rmec.__file__.endswith(
        ".abi3.so"
    )


def test_the_soname_is_versioned_and_the_core_needs_no_host():
    dynamic = run("objdump", "-p", LIB / "librmec.so").stdout.decode()
    assert re.search(r"SONAME +librmec\.so\.1\n", dynamic)
    assert "erasurecode" not in dynamic and "python" not in dynamic


def test_every_part_has_the_same_version():
    assert run("pkg-config", "--modversion", "rmec").stdout.decode().strip() == rmec.__version__
    assert (SOURCE / "debian/changelog").read_text().startswith(f"rmec ({rmec.__version__})")


def test_the_backend_can_be_dlopened_alone(tmp_path):
    backend = ctypes.CDLL(shutil.copy(LIB / "liberasurecode_rm_trace.so", tmp_path))
    assert backend.rm_trace_instance_create((ctypes.c_int * 16)(10, 4)) > 0
    assert ctypes.c_int.in_dll(backend, "backend_rm_trace").value == 182


@pytest.mark.parametrize("spec", ["4+2", "isa_l_rs_vand:4+2", "isa_l_rs_cauchy:4+2"])
def test_the_tool_regenerates_the_stored_schemes(spec):
    table = (SOURCE / "plugin/core/schemes/stored.inc").read_text().splitlines()
    stored = [line for line in table if line.startswith(f'{{"{spec}",')]
    assert (
        len(stored) == 6
        and run(BUILD / "find-schemes", spec).stdout.decode().splitlines() == stored
    )


def test_the_tool_regenerates_the_couplings():
    stored = (SOURCE / "plugin/core/codes/couplings.inc").read_bytes()
    assert run(BUILD / "find-couplings").stdout == stored


def test_the_benchmark_takes_a_users_shape_and_writes_json_and_charts(tmp_path):
    run(
        sys.executable,
        "-m",
        "benchmark",
        "--quick",
        "--shape",
        "5 + 3",
        "--segment",
        1 << 20,
        "--only",
        "kernel",
        "--only",
        "pyeclib",
        "--only",
        "traffic",
        "--json",
        tmp_path / "run.json",
        "--charts",
        tmp_path,
    )
    results = json.loads((tmp_path / "run.json").read_text())
    assert {"rmec", "isa-l", "jerasure", "memcpy"} <= results["races"][0]["timings"].keys()
    assert all(row["traffic"] < 5 for row in results["traffic"])
    assert (
        "5+3" in (tmp_path / "speed.svg").read_text()
        and "5+3" in (tmp_path / "repair.svg").read_text()
    )


LAYERS = (
    "base algebra kernels bytes codes formats family schemes scalar layered coding repair".split()
)
APART = {
    "kernels": {"algebra"},
    "bytes": {"algebra"},
    "codes": {"kernels", "bytes"},
    "layered": {"scalar", "schemes"},
}


def test_the_cores_includes_point_one_way():
    core = SOURCE / "plugin/core"
    for path in core.glob("*/**/*.[ch]"):
        layer = path.relative_to(core).parts[0]
        used = set(re.findall(r'#include "(\w+)/', path.read_text()))
        assert used <= set(LAYERS[: LAYERS.index(layer) + 1]) - APART.get(layer, set()), path
