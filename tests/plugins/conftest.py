import sys

import pytest

from odtui.plugins import loading, registry


@pytest.fixture(autouse=True)
def nothing_loaded(monkeypatch):
    """Each test starts with no plugin, and leaves none."""
    monkeypatch.setattr(loading, "_files", [])
    monkeypatch.setattr(loading, "_installed", set())
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    registry.REGISTERED.clear()
    loading.load_installed.cache_clear()
    loading.unpack.cache_clear()
