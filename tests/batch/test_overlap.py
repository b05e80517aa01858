import threading
import time
from pathlib import Path

import pytest

import napari_hdrtone as hdr
from napari_hdrtone.batch import Order, overlap, plan_batch, run_batch
from napari_hdrtone.batch.work import Work
from napari_hdrtone.core.errors import warn
from tests.stacks.scenes import folder_of_scenes

CURVE = Order("tonemap", "curve")
PATIENCE = 30  # seconds; only a failing test waits for them


@pytest.fixture
def items(tmp_path, monkeypatch):
    monkeypatch.setenv("HDRTONE_THREADS", "2")
    return plan_batch(CURVE, [folder_of_scenes(tmp_path / "in", 5)], tmp_path / "out")


@pytest.fixture
def before(items, monkeypatch):
    """Calls a function with the item's number at the start of each "read", "map" or "write"."""

    def patch(step, function):
        name = {"read": "_read", "map": "_make", "write": "_save"}[step]
        real = getattr(Work, name)

        def patched(work, progress):
            function(items.index(work.item))
            return real(work, progress)

        monkeypatch.setattr(Work, name, patched)

    return patch


def test_two_items_are_under_way_at_once_and_no_more(items, before):
    meeting, begun, lead = threading.Barrier(2, timeout=PATIENCE), [], []

    def begin(number):
        begun.append(number)
        lead.append(len(begun) - sum(item.output.exists() for item in items))

    before("read", begin)
    before("map", lambda number: number < 2 and meeting.wait())
    reports = []
    outcomes = run_batch(
        CURVE, items, progress=lambda done, _: reports.append((done, threading.get_ident()))
    )
    assert [(each.item, each.status) for each in outcomes] == [(i, "written") for i in items]
    assert max(lead) == 2
    assert reports == sorted(reports)
    assert {thread for _, thread in reports} == {threading.get_ident()}


def test_without_room_one_item_follows_another(items, before, monkeypatch):
    monkeypatch.setattr(overlap, "available_memory", lambda: 1000)
    steps = []
    for step in ("read", "map", "write"):
        before(step, lambda n, step=step: steps.append((step, threading.get_ident())))
    list(run_batch(CURVE, items))
    assert steps == [(step, threading.get_ident()) for step in ("read", "map", "write")] * 5


@pytest.mark.parametrize("step", ["read", "map", "write"])
def test_failures_and_warnings_stay_with_their_item(items, before, step):
    def trouble(number):
        if number == 1:
            raise hdr.FileError("It broke.")
        if number == 3:
            warn("Mind this.")

    before(step, trouble)
    outcomes = list(run_batch(CURVE, items))
    assert [each.status == "failed" for each in outcomes] == [False, True, False, False, False]
    assert [len(each.warnings) for each in outcomes] == [0, 0, 0, 1, 0]
    assert [item.output.exists() for item in items] == [True, False, True, True, True]


@pytest.mark.parametrize("step", ["read", "map", "write"])
def test_what_lacked_memory_beside_others_is_tried_alone(items, before, step):
    failures = iter([True, False])

    def crowded(number):
        if number == 1 and next(failures):
            raise MemoryError

    before(step, crowded)
    outcomes = list(run_batch(CURVE, items))
    assert [each.status for each in outcomes] == ["written"] * 5
    assert outcomes[-1].item == items[1]


def test_cancelling_keeps_the_earlier_files_and_leaves_nothing_running(items):
    reported = []
    with pytest.raises(hdr.Cancelled):
        outcomes = run_batch(CURVE, items, progress=lambda _, step: not step.startswith("2/"))
        reported.extend(outcome.item for outcome in outcomes)
    assert reported == items[:1]
    assert list(Path(items[0].output.parent).iterdir()) == [items[0].output]
    assert not [each for each in threading.enumerate() if each.name.startswith("hdrtone-files")]


def test_cancelling_stops_a_long_mapping(items, monkeypatch):
    begun, ran_out = threading.Event(), []

    def long_mapping(_, progress):
        begun.set()
        for _ in range(100 * PATIENCE):
            progress(0.5, "")
            time.sleep(0.01)
        ran_out.append(True)

    monkeypatch.setattr(Work, "_make", long_mapping)
    with pytest.raises(hdr.Cancelled):
        list(run_batch(CURVE, items, progress=lambda *_: not begun.is_set()))
    assert not ran_out
