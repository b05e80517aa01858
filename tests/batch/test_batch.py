import gc
import os
import shutil
import threading
import tracemalloc
import unicodedata
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_hdrtone as hdr
from napari_hdrtone.batch import Order, plan_batch, run_batch, work
from napari_hdrtone.batch.listing import list_items
from napari_hdrtone.core.errors import collected_warnings, warn
from tests.stacks.scenes import folder_of_scenes, scene

CURVE = Order("tonemap", "curve", {"detail": 0.3})


@pytest.fixture
def inputs(tmp_path):
    return folder_of_scenes(tmp_path / "in", 3)


def batch(order, inputs, suffix=None, progress=None):
    items = plan_batch(order, [inputs], inputs.parent / "out", suffix)
    return list(run_batch(order, items, progress=progress))


def statuses(*arguments, **keywords):
    return [outcome.status for outcome in batch(*arguments, **keywords)]


def test_each_result_is_that_of_the_function(inputs):
    for outcome in batch(CURVE, inputs):
        expected = hdr.tonemap(hdr.read(outcome.item.inputs[0]), "curve", detail=0.3).image
        np.testing.assert_array_equal(hdr.read(outcome.item.output), np.rint(255 * expected))


def test_a_bad_file_is_named_and_the_rest_go_on(inputs):
    (inputs / "scene1.exr").write_bytes(b"not a picture")
    (inputs / "notes.txt").write_text("not an image, so not taken")
    (inputs / "._scene0.exr").write_text("hidden")
    outcomes = batch(CURVE, inputs)
    assert [outcome.status for outcome in outcomes] == ["written", "failed", "written"]
    assert "scene1.exr is damaged" in outcomes[1].error


def test_a_fault_of_ours_costs_one_file(inputs, monkeypatch):
    make = work.make

    def faulty(order, item, *arguments):
        if item.output.stem == "scene0":
            raise ZeroDivisionError("oops")
        return make(order, item, *arguments)

    monkeypatch.setattr(work, "make", faulty)
    assert statuses(CURVE, inputs) == ["failed", "written", "written"]


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "exr", "hdr", "zarr"])
def test_a_cancelled_batch_resumes(inputs, suffix):
    with pytest.raises(hdr.Cancelled):
        batch(CURVE, inputs, suffix, progress=lambda fraction, _: fraction < 0.4)
    assert [path.name for path in (inputs.parent / "out").iterdir()] == [f"scene0.{suffix}"]
    assert statuses(CURVE, inputs, suffix) == ["skipped", "written", "written"]


def test_resuming_takes_no_other_file_for_finished_work(tmp_path):
    inputs, out = folder_of_scenes(tmp_path / "in", 5), tmp_path / "out"
    batch(CURVE, inputs)
    hdr.write(inputs / "scene0.exr", scene(seed=99))
    hdr.write(out / "scene1.png", np.zeros((4, 4), np.uint8))
    shutil.copy(out / "scene4.png", out / "scene2.png")
    (out / "scene3.png").write_bytes((out / "scene3.png").read_bytes()[:-200])
    before = {path: path.read_bytes() for path in out.iterdir()}
    assert statuses(CURVE, inputs) == ["failed"] * 4 + ["skipped"]
    assert statuses(replace(CURVE, parameters={"detail": 0.4}), inputs) == ["failed"] * 5
    assert statuses(replace(CURVE, bits=16), inputs) == ["failed"] * 5
    assert {path: path.read_bytes() for path in out.iterdir()} == before
    assert statuses(replace(CURVE, force=True), inputs) == ["written"] * 5


def test_resuming_completes_the_diagnostics(inputs):
    order = replace(CURVE, diagnostics=inputs.parent / "workings")
    batch(order, inputs)
    lost = order.diagnostics / "scene1.tone_curve.csv"
    content = lost.read_bytes()
    lost.unlink()
    assert statuses(order, inputs) == ["skipped", "written", "skipped"]
    assert lost.read_bytes() == content


def test_no_input_is_written_over_even_with_force(tmp_path):
    (tmp_path / "out").mkdir()
    sources = [tmp_path / "a.exr", tmp_path / "b.exr", tmp_path / "out" / "c.exr"]
    for source in sources:
        hdr.write(source, scene())
    os.link(sources[1], tmp_path / "out" / "a.exr")
    before = [source.read_bytes() for source in sources]
    order = replace(CURVE, force=True)
    outcomes = run_batch(order, plan_batch(order, sources, tmp_path / "out", "exr"))
    assert {each.item.inputs[0].stem for each in outcomes if each.status == "failed"} == {"a", "c"}
    assert [source.read_bytes() for source in sources] == before


names = st.builds(
    Path,
    st.sampled_from(["x", "y", "z/x"]),
    st.sampled_from(
        ["a.exr", "A.exr", "a.hdr", "a_exr.hdr", "x_a_exr.exr", "\xe9.exr", "e\u0301.exr", "a"]
    ),
)


@given(st.lists(names, min_size=1, max_size=14))
def test_two_inputs_never_share_an_output(paths):
    items = list_items(paths, Path("out"), None, "png")
    assert {item.inputs[0] for item in items} == set(paths)
    outputs = {unicodedata.normalize("NFC", item.output.name).lower() for item in items}
    assert len(outputs) == len(items) == len(set(paths))


def test_brackets_are_grouped_by_count_in_natural_order(tmp_path):
    for number in (1, 2, 10, 11):
        (tmp_path / f"f{number}.jpg").touch()
    items = list_items([tmp_path], tmp_path / "out", None, "exr", group=2)
    assert [[path.stem for path in item.inputs] for item in items] == [["f1", "f2"], ["f10", "f11"]]
    assert [item.output.name for item in items] == ["f1.exr", "f10.exr"]
    with pytest.raises(ValueError, match=r"4 images in .* brackets of 3"):
        list_items([tmp_path], tmp_path / "out", None, "exr", group=3)


@pytest.mark.parametrize(
    ("order", "suffix", "message"),
    [
        (Order("tonemap", "curve", {"detail": 7}), None, "detail must"),
        (Order("align", "align"), None, "task 'align'"),
        (Order("expand", "highlights"), "png", "scene2.png cannot hold linear"),
        (replace(CURVE, bits=16), "jpg", "16 bits"),
        (CURVE, "gif", "format 'gif'"),
    ],
)
def test_what_would_fail_for_every_file_is_refused_first(inputs, order, suffix, message):
    with pytest.raises(hdr.HDRToneError, match=message):
        plan_batch(order, [inputs], inputs.parent / "out", suffix)


def test_memory_does_not_grow_with_the_number_of_files(tmp_path):
    inputs = folder_of_scenes(tmp_path / "in", 9, (200, 300))
    held = []
    outcomes = run_batch(CURVE, plan_batch(CURVE, [inputs], tmp_path / "out"))
    kept = [next(outcomes)]
    gc.disable()  # a cycle that held a picture would show
    tracemalloc.start()
    try:
        for outcome in outcomes:
            kept.append(outcome)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
        gc.enable()
    assert held[-1] - held[2] < 200 * 300 * 4


def test_warnings_stay_with_their_thread():
    barrier, found = threading.Barrier(2), {}

    def work(name):
        with collected_warnings() as found[name]:
            barrier.wait()
            warn(name)
            barrier.wait()

    threads = [threading.Thread(target=work, args=[name]) for name in "ab"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert found == {"a": ["a"], "b": ["b"]}


def test_a_diagnostic_that_is_older_than_its_result_is_neither_done_nor_replaced(inputs):
    order = replace(CURVE, diagnostics=inputs.parent / "workings")
    batch(order, inputs)
    stale = order.diagnostics / "scene1.tone_curve.csv"
    stale.write_text("the curve of an earlier result")
    os.utime(stale, (1e9, 1e9))
    assert statuses(order, inputs) == ["skipped", "failed", "skipped"]
    assert stale.read_text() == "the curve of an earlier result"
