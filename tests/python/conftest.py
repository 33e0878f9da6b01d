"""These tests run against an installed rmec: build/in-stage runs them against the staged one."""
import collections

import pytest

from support import Archives


@pytest.fixture
def archives(tmp_path):
    """A file of three and a half segments, encoded at 10+4."""
    return Archives(tmp_path, "10+4", 35000)


def group_of(item):
    """The tests of a group run in a row on one worker, so that their cluster starts only once."""
    if "swift_cluster" not in item.path.parts:
        return None
    fixtures = item._fixtureinfo.name2fixturedefs
    shared = (name for name in fixtures if fixtures[name][-1].scope == "package")
    return next(shared, item.path.stem)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """For xdist's --dist loadgroup. The largest groups start first, and single tests fill in."""
    if not hasattr(config, "workerinput"):
        return
    groups = collections.defaultdict(list)
    for item in items:
        groups[group_of(item)].append(item)
    single = groups.pop(None, [])
    items.clear()
    for name in sorted(groups, key=lambda name: -len(groups[name])):
        for item in groups[name]:
            item.add_marker(pytest.mark.xdist_group(name))
            items.append(item)
    items += single
