"""`previous` runs these tests under each earlier release in turn, and names it in RMEC_RELEASE."""
import os


def pytest_configure(config):
    config.addinivalue_line("markers", "releases(*versions): the test concerns only these")


def pytest_collection_modifyitems(items):
    release = os.environ["RMEC_RELEASE"]
    items[:] = [
        item
        for item in items
        if all(release in mark.args for mark in item.iter_markers("releases"))
    ]
