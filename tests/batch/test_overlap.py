import threading
from pathlib import Path

import pytest

import napari_hdrtone as hdr
from napari_hdrtone.batch import Order, making, overlap, plan_batch, run_batch, saving
from napari_hdrtone.core.errors import warn
from tests.stacks.scenes import folder_of_scenes

CURVE = Order("tonemap", "curve")
PATIENCE = 30  # seconds; only a failing test waits for them


@pytest.fixture
def items(tmp_path, monkeypatch):
    monkeypatch.setenv("HDRTONE_THREADS", "2")
    return plan_batch(CURVE, [folder_of_scenes(tmp_path / "in", 5)], tmp_path / "out")


@pytest.fixture
def before(monkeypatch):
    """Calls a function with the item's number at the start of each "read", "map" or "write"."""

    def patch(step, function):
        module, name = {
            "read": (Order, "read"),
            "map": (making, "run"),
            "write": (saving, "write"),
        }[step]
        real, count = getattr(module, name), iter(range(99))

        def patched(*arguments, **keywords):
            function(next(count))
            return real(*arguments, **keywords)

        monkeypatch.setattr(module, name, patched)

    return patch


def test_three_items_are_under_way_at_once_and_no_more(items, before):
    meeting, read, lead = threading.Barrier(3, timeout=PATIENCE), [], []
    for step, number in (("read", 2), ("map", 1), ("write", 0)):
        before(step, lambda n, number=number: n == number and meeting.wait())
    before("read", read.append)
    threads = set()
    for outcome in run_batch(CURVE, items, progress=lambda *_: threads.add(threading.get_ident())):
        lead.append(len(read) - len(lead))
        assert (outcome.item, outcome.status) == (items[len(lead) - 1], "written")
    assert max(lead) == 3
    assert threads == {threading.get_ident()}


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
    def crowded(number):
        if number == 1:
            raise MemoryError

    before(step, crowded)
    outcomes = list(run_batch(CURVE, items))
    assert [each.status for each in outcomes] == ["written"] * 5
    assert outcomes[-1].item == items[1]


def test_cancelling_reports_the_file_being_saved_and_leaves_nothing_running(items, before):
    cancelled, reported = threading.Event(), []
    before("write", lambda _: cancelled.wait(PATIENCE))

    def progress(fraction, step):
        if step.startswith("2/"):
            cancelled.set()
        return not cancelled.is_set()

    with pytest.raises(hdr.Cancelled):
        reported.extend(outcome.item for outcome in run_batch(CURVE, items, progress=progress))
    assert reported == items[:1]
    assert list(Path(items[0].output.parent).iterdir()) == [items[0].output]
    assert not [each for each in threading.enumerate() if each.name.startswith("hdrtone-files")]
