"""How much memory is free, against psutil."""

import psutil
import pytest

from napari_hdrtone.core import memory

SLACK = 1 << 29  # other tests run meanwhile


def missing(*_):
    raise FileNotFoundError


@pytest.mark.parametrize("has_tables", [True, False])
def test_free_memory_is_what_the_system_says(monkeypatch, tmp_path, has_tables):
    monkeypatch.setattr(memory, "_CONTROL_GROUP", tmp_path)
    (tmp_path / "memory.max").write_text("max\n")
    if not has_tables:
        monkeypatch.setattr(memory, "_bytes_of", missing)
    expected = psutil.virtual_memory().available
    assert memory.available_memory() == pytest.approx(expected, abs=SLACK)


@pytest.mark.skipif(not psutil.LINUX, reason="control groups are Linux's")
def test_a_container_leaves_its_limit_less_what_is_in_use(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "_CONTROL_GROUP", tmp_path)
    (tmp_path / "memory.max").write_text(f"{psutil.Process().memory_info().rss + (1 << 26)}\n")
    assert memory.available_memory() == pytest.approx(1 << 26, rel=0.1)
