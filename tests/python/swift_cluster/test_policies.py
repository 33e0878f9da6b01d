"""The checks that run before any rebuild."""
import os
import shutil
import sys

import pytest
import swift
from pyeclib.ec_iface import ECDriver
from swift.common.storage_policy import ECStoragePolicy

import rmec
from cluster import Cluster, Policy
from cluster.compare import rebuild_disk
from cluster.config import write_swift_conf
from rmec.swift.rebuild.planning import Planner
from rmec.swift.common.policy import UnknownPolicy, as_stock_writes_it, checked_code
from rmec.swift.rebuild.settings import Settings
from support import MIB, noise, python, run


def test_a_cluster_that_stock_swift_filled_is_repaired_and_stays_stock():
    with Cluster([Policy("old", "isa_l_rs_cauchy", 10, 4)], rmec_installed=False) as cluster:

        def set_filters(present):
            for disk in range(14):
                cluster.set_filter(disk, present)

        body = noise(64 * MIB)
        set_filters(False)
        cluster.put("old/large", body)
        set_filters(True)
        rebuild, size = rebuild_disk(cluster, "old", ours=True, rmec_patience=20)
        assert rebuild.total <= 6.5 * size

        set_filters(False)
        assert cluster.audit() == []
        for disk in (0, 1, 2, 4):
            cluster.wipe(disk, "old")
        assert cluster.request("GET", "old/large") == (200, body)


def test_a_backend_that_encodes_with_another_matrix_is_not_trusted():
    policy = ECStoragePolicy(1, "p", ec_type="liberasurecode_rs_vand", ec_ndata=6, ec_nparity=3)
    assert checked_code(policy).spec == "liberasurecode_rs_vand:6+3"
    real, other = (
        policy.pyeclib_driver.encode,
        ECDriver(ec_type="jerasure_rs_vand", k=6, m=3).encode,
    )
    policy.pyeclib_driver.encode = lambda data: [
        a[:80] + b[80:] for a, b in zip(real(data), other(data))
    ]
    with pytest.raises(UnknownPolicy, match="does not encode as"):
        checked_code(policy)


def test_the_release_in_a_rebuilt_header_is_that_of_the_library_that_runs():
    """As under a PyECLib that was built against an older liberasurecode."""
    policy = ECStoragePolicy(1, "p", ec_type="isa_l_rs_cauchy", ec_ndata=6, ec_nparity=3)
    real = policy.pyeclib_driver.encode
    policy.pyeclib_driver.encode = lambda data: [rmec.restamp(f, 0x010663) for f in real(data)]
    assert checked_code(policy).spec == "isa_l_rs_cauchy:6+3"
    assert as_stock_writes_it(policy, real(b"data")[0]) == policy.pyeclib_driver.encode(b"data")[0]


def test_cached_plans_are_bounded():
    planner, code = Planner(Settings.read({"rmec_plan_cache_size": "3"})), rmec.Code("4+2")
    for lost in range(6):
        assert planner._plan(code, frozenset([lost]), tuple((i, 1) for i in range(6)), 2)
    assert planner._plan.cache_info().currsize == 3


LOAD = """
import importlib, sys
from swift.common import utils
utils.set_swift_dir(sys.argv[1])
for name in sys.argv[2:]:
    importlib.import_module(name)
from swift.proxy.controllers.obj import ECGetResponseBucket
from swift.obj.reconstructor import ObjectReconstructor
print(ECGetResponseBucket.add_response.__module__, ObjectReconstructor.reconstruct_fa.__module__)
"""


@pytest.mark.parametrize(
    "first", ["swift.common.storage_policy", "swift.obj.reconstructor", "swift.proxy.server"]
)
def test_swift_is_hooked_only_for_several_variables_whatever_it_imports_first(tmp_path, first):
    for ec_type, hooks in (("rm_trace", 0), ("rm_trace_2d", 2)):
        write_swift_conf(tmp_path, [Policy("p", ec_type, 10, 6)])
        assert python(LOAD, tmp_path, first).count("rmec") == hooks


def test_the_proxy_stays_stock_where_its_hook_cannot_attach(tmp_path):
    shutil.copytree(swift.__path__[0], tmp_path / "swift")
    source = tmp_path / "swift/proxy/controllers/obj.py"
    source.write_text(source.read_text().replace("add_alternate_nodes", "note_other_nodes"))
    environment = {**os.environ, "PYTHONPATH": f"{tmp_path}:{os.environ['PYTHONPATH']}"}
    write_swift_conf(tmp_path, [Policy("p", "rm_trace", 10, 6)])
    python(LOAD, tmp_path, env=environment)
    write_swift_conf(tmp_path, [Policy("p", "rm_trace_2d", 10, 6)])
    loaded = run(sys.executable, "-c", LOAD, tmp_path, env=environment)
    assert loaded.stdout.startswith(b"swift.proxy") and "some GETs" in loaded.stderr
