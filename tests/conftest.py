import gc

import pytest


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: takes more than about half a second")
    config.addinivalue_line("markers", "window: starts Qt, and needs a display")


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    """Mark as `window` whatever starts Qt, or lies among the tests of the window."""
    for item in items:
        if "qapp" in item.fixturenames or item.nodeid.startswith("tests/meshfree_gui/ui/"):
            item.add_marker("window")


def pytest_collection_finish():
    # Or the collection after each window would walk through every imported library again.
    gc.freeze()
