"""A LocalCluster on loopback, whose worker processes are ended in mid-run."""

import os
import socket

import dask
import dask.array as da
import numpy as np
import pytest
import zarr

import napari_hdrtone as hdr
from napari_hdrtone.batch import Order, plan_batch, run_batch
from napari_hdrtone.batch import cluster as cluster_module
from napari_hdrtone.cli import main
from tests.stacks.scenes import folder_of_scenes, scene, stack_for
from tests.synthetic import levels_apart, photograph, room

distributed = pytest.importorskip("distributed")


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )


@pytest.fixture(scope="module")
def cluster():
    # Peers then give up on an ended worker at once.
    with dask.config.set({"distributed.comm.timeouts.connect": "3s"}), local_cluster(2) as started:
        yield started


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as connected:
        connected.wait_for_workers(2)
        yield connected


def end_a_worker_at_its_next_picture(client, marker):
    """The first worker to render a picture from now on dies in the middle of that task."""

    def arm():
        from napari_hdrtone.operators.base import ToneMapper

        render = ToneMapper.render

        def last_render(*arguments):
            try:
                marker.touch(exist_ok=False)
            except FileExistsError:
                return render(*arguments)
            os._exit(1)

        ToneMapper.render = last_render

    client.run(arm)


@pytest.mark.parametrize(("task", "method"), [("tonemap", "lne"), ("enhance", "windowed")])
def test_workers_map_the_tiles_of_a_papers_method(client, monkeypatch, task, method):
    monkeypatch.setattr("napari_hdrtone.stacks.stack.LARGEST_WHOLE_PLANE", 1000)
    monkeypatch.setattr("napari_hdrtone.core.pixels.blocks.TILE_SIDE", 100)
    image, keywords = photograph(room(140, 200)), {"solve_size": 128}
    if method == "windowed":
        keywords["strokes"] = np.eye(140, 200, dtype=np.uint8)
    lazy, whole = (
        getattr(hdr, task)(each, method, **keywords) for each in (da.from_array(image, 100), image)
    )
    assert lazy.image.npartitions == 4
    assert levels_apart(lazy.image.compute(), whole.image) < 0.25


@pytest.mark.parametrize("per_plane", [False, True])
def test_huge_planes_may_lie_in_the_clusters_memory(client, monkeypatch, per_plane):
    monkeypatch.setattr("napari_hdrtone.stacks.stack.LARGEST_WHOLE_PLANE", 1000)
    monkeypatch.setattr("napari_hdrtone.core.pixels.blocks.TILE_SIDE", 48)
    stack = np.stack([room(32, 64) * (8 + number) for number in range(7)])  # fitting skips one
    kept = da.from_array(stack, (1, 32, 32, 3)).persist()
    method = "curve" if per_plane else "laplacian"
    lazy, whole = (hdr.tonemap(each, method, per_plane=per_plane) for each in (kept, stack))
    assert levels_apart(lazy.image.compute(), whole.image) < 1
    with pytest.raises(hdr.ArgumentError, match="mask lies in the cluster's memory"):
        hdr.tonemap(kept, mask=kept[..., 0] > 0)


def test_the_command_runs_a_batch_with_one_thread_a_task(client, tmp_path, monkeypatch, capsys):
    def watch():
        from napari_hdrtone._jit.threads import thread_count
        from napari_hdrtone.operators.base import ToneMapper

        render = ToneMapper.render

        def watched(*arguments):
            (tmp_path / f"threads-{thread_count()}").touch()
            return render(*arguments)

        os.environ["HDRTONE_THREADS"] = "4"
        ToneMapper.render = watched

    client.run(watch)
    inputs = folder_of_scenes(tmp_path / "in", 3)
    (inputs / "scene1.exr").write_bytes(b"damaged")
    hdr.write(inputs / "scene2.exr", np.where(scene() > 100, np.nan, scene()))
    zarr.create_array(inputs / "stack.zarr", data=stack_for("tonemap", (2,)))
    monkeypatch.chdir(tmp_path)
    address = client.scheduler.address
    assert main(["tonemap", "in", "-o", "out", "--method", "curve", "--scheduler", address]) == 1
    out, err = capsys.readouterr()
    assert "3 written, 1 failed." in out
    assert "scene1.exr is damaged" in err
    assert "are NaN" in err
    assert [path.name for path in tmp_path.glob("threads-*")] == ["threads-1"]


def test_a_batch_loses_nothing_when_a_worker_ends(client, tmp_path):
    order, inputs = Order("tonemap", "curve"), folder_of_scenes(tmp_path / "in", 6)
    end_a_worker_at_its_next_picture(client, tmp_path / "ended")
    items = plan_batch(order, [inputs], tmp_path / "out")
    outcomes = list(run_batch(order, items, client.scheduler.address))
    assert (tmp_path / "ended").exists()
    assert {each.item for each in outcomes if each.status != "failed"} == set(items)
    for item in items:
        expected = hdr.tonemap(hdr.read(item.inputs[0]), "curve").image
        np.testing.assert_array_equal(hdr.read(item.output), np.rint(255 * expected))


def test_a_lazy_stack_runs_on_the_users_client_and_survives_a_worker(client, tmp_path):
    image = stack_for("tonemap", (8,))
    lazy = hdr.tonemap(da.from_array(image, (2, 20, 56)), "curve").image
    end_a_worker_at_its_next_picture(client, tmp_path / "ended")
    computed = lazy.compute()
    assert (tmp_path / "ended").exists()
    np.testing.assert_array_equal(computed, hdr.tonemap(image, "curve").image)


def test_a_scheduler_that_ends_stops_the_batch(tmp_path):
    order = Order("tonemap", "curve")
    items = plan_batch(order, [folder_of_scenes(tmp_path / "in", 2)], tmp_path / "out")
    with local_cluster(0) as idle:

        def end_it(fraction, step):
            if len(idle.scheduler.tasks) == 2:
                idle.close()

        with pytest.raises(hdr.HDRToneError, match="has gone"):
            list(run_batch(order, items, idle.scheduler_address, end_it))


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(hdr.HDRToneError, match=f"No Dask scheduler answers at '{address}'"):
            list(run_batch(Order("tonemap", "curve"), [], address))


def test_a_cluster_without_workers_says_what_it_waits_for(tmp_path):
    order, steps = Order("tonemap", "curve"), []
    items = plan_batch(order, [folder_of_scenes(tmp_path / "in", 1)], tmp_path / "out")

    def give_up(fraction, step):
        steps.append(step)
        return len(steps) < 4

    with (
        local_cluster(0) as idle,
        pytest.warns(hdr.HDRToneWarning, match="no workers.*dask worker tcp://") as warned,
        pytest.raises(hdr.Cancelled),
    ):
        list(run_batch(order, items, idle.scheduler_address, give_up))
    assert "waiting for a worker" in steps[-1]
    assert sum(each.category is hdr.HDRToneWarning for each in warned) == 1
