"""The check for the names that Swift does not promise to keep."""
import logging
import sys

from rmec.swift.common.private import has_names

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
