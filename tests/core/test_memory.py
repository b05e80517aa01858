"""How much memory is free, against psutil and the limits of control groups."""

import psutil
import pytest

from napari_hdrtone.core import memory

SLACK = 1 << 29  # other tests run meanwhile
ROOM = 1 << 26


@pytest.fixture
def groups(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "membership")

    def make(membership, limits):
        (tmp_path / "membership").write_text(membership + "\n")
        for name, limit in limits.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{limit}\n")

    return make


@pytest.mark.parametrize("membership", [None, "0::/", "3:cpu,cpuacct:/"])
def test_without_a_limit_free_memory_is_what_the_system_says(groups, membership):
    if membership:
        groups(membership, {"memory.max": "max", "cpu,cpuacct/memory.limit_in_bytes": 1})
    expected = psutil.virtual_memory().available
    assert memory.available_memory() == pytest.approx(expected, abs=SLACK)


@pytest.mark.parametrize(
    ("membership", "tightest", "looser"),
    [
        ("0::/", "memory.max", "other/memory.max"),
        ("0::/jobs/7/step:0", "jobs/7/memory.max", "jobs/7/step:0/memory.max"),
        ("0::/jobs/7/step", "jobs/7/step/memory.max", "jobs/memory.max"),
        ("5:cpu:/\n4:memory:/jobs/7\n0::/", "memory/jobs/memory.limit_in_bytes", "memory.max"),
        ("4:memory:/hidden/by/a/container", "memory/memory.limit_in_bytes", "memory.max"),
    ],
)
def test_a_job_has_its_tightest_limit_less_what_is_in_use(groups, membership, tightest, looser):
    limit = psutil.Process().memory_info().rss + ROOM
    groups(membership, {tightest: limit, looser: 2 * limit})
    assert memory.available_memory() == pytest.approx(ROOM, rel=0.1)
