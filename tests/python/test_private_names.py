"""The check for the names that Swift does not promise to keep."""
import logging
import sys

import pytest

from cluster.config import Policy, write_swift_conf
from rmec.swift.common.private import has_names
from support import run

MODULE = sys.modules[__name__]


class Base:
    def __init__(self):
        self._set = self._only_read


class Derived(Base):
    def _method(self):
        pass


def test_methods_and_attributes_of_instances_are_found(caplog):
    names = ["MODULE", "Derived._method", "Derived._set", "Gone._set|Base._set"]
    assert has_names(MODULE, names, logging.getLogger(), "all is lost")
    assert caplog.text == ""


def test_each_name_that_is_gone_is_logged_with_what_follows(caplog):
    gone = ["gone", "Gone._set", "Base._method", "Base._only_read"]
    assert not has_names(MODULE, [*gone, "Base"], logging.getLogger(), "all is lost")
    listed = ", ".join(f"{__name__}.{name}" for name in gone)
    assert f"this Swift has no {listed}, so all is lost" in caplog.text


# Loads the modules, with a word of one module's source changed to something else.
RENAMING = """
import importlib.machinery, sys
from importlib import import_module
folder, ending, old, *modules = sys.argv[1:]
stock = importlib.machinery.SourceFileLoader.get_code
def get_code(loader, name):
    if not loader.path.endswith(ending):
        return stock(loader, name)
    assert old in loader.get_source(name)
    source = loader.get_source(name).replace(old, old + "2")
    # PyECLib 1.8 imports a function of the same name from its extension, which keeps that.
    source = source.replace(f"import {old}2", f"import {old} as {old}2")
    return compile(source, loader.path, "exec")
importlib.machinery.SourceFileLoader.get_code = get_code
from swift.common import utils
utils.set_swift_dir(folder)
"""

HOOKED = """
for name in modules:
    import_module(name)
from swift.proxy.controllers.obj import ECGetResponseBucket
from swift.obj.reconstructor import ObjectReconstructor
for method in ECGetResponseBucket.add_response, ObjectReconstructor.reconstruct_fa:
    print(method.__module__.split(".")[0])
"""


def renamed(folder, program, *words):
    done = run(sys.executable, "-c", RENAMING + program, folder, *words)
    return done.stdout.decode().split(), done.stderr


@pytest.mark.parametrize(
    "file, name, first, owners",
    [
        ("controllers/obj.py", "alt_nodes", "swift.common.storage_policy", ["swift", "rmec"]),
        ("obj/reconstructor.py", "_sync", "swift.obj.reconstructor", ["rmec", "swift"]),
    ],
)
def test_a_hook_that_cannot_attach_is_logged_and_the_policy_loads(
    tmp_path, file, name, first, owners
):
    write_swift_conf(tmp_path, [Policy(name, "rm_trace_2d", 10, 6) for name in "pq"])
    found, log = renamed(tmp_path, HOOKED, file, name, first)
    assert (found, log.count(f".{name}, so some")) == (owners, 1)


@pytest.mark.parametrize("name", ["ALL_EC_TYPES", "check_backend_available"])
def test_a_pyeclib_that_cannot_be_extended_works_as_stock(tmp_path, name):
    program = """
from pyeclib.ec_iface import ECDriver, VALID_EC_TYPES
driver = ECDriver(ec_type="isa_l_rs_cauchy", k=4, m=2)
print("rm_trace" in VALID_EC_TYPES, len(driver.encode(b"x")))"""
    write_swift_conf(tmp_path, [])
    found, log = renamed(tmp_path, program, "ec_iface.py", name)
    assert (found, f"this PyECLib has no {name}" in log) == (["False", "6"], True)


def test_a_scrub_needs_the_keys_of_swifts_listing(tmp_path):
    program = """
import logging
from rmec.swift.scrub.disk import can_scrub
print(can_scrub(logging.getLogger()))"""
    write_swift_conf(tmp_path, [])
    found, log = renamed(tmp_path, program, "obj/diskfile.py", "durable_frag_set")
    assert (found, "gives no durable_frag_set" in log) == (["False"], True)
