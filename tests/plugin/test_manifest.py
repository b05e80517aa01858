import os
import subprocess
import sys
from importlib.resources import files

from npe2 import PluginManifest

from napari_hdrtone.brackets import DECLARATIONS
from napari_hdrtone.operators.registry import all_operators
from napari_hdrtone.quality.auto import AUTO

MANIFEST = PluginManifest.from_file(str(files("napari_hdrtone") / "napari.yaml"))


def test_the_manifest_and_the_registry_agree():
    MANIFEST.validate_imports()
    found = MANIFEST.contributions
    widgets = {each.command.split(".")[1]: each.display_name for each in found.widgets}
    declared = [AUTO, *(operator.declaration for operator in all_operators())]
    expected = {f"{each.task}_{each.method}": each.title for each in declared}
    assert {
        k: v for k, v in widgets.items() if k.startswith(("tonemap", "enhance", "expand"))
    } == expected
    assert {each.task for each in DECLARATIONS} <= set(widgets)
    assert list(widgets)[:2] == ["tone_mapping", "open_widget"]
    items = [item for menu in found.menus.values() for item in menu if hasattr(item, "command")]
    in_menus = {item.command.split(".")[1] for item in items}
    assert in_menus == set(widgets)


def test_every_sample_opens(viewer):
    for sample in MANIFEST.contributions.sample_data:
        layer, *_ = viewer.open_sample("napari-hdrtone", sample.key)
        assert layer.data.std() > 0 and layer.metadata["encoding"] in ("linear", "srgb")


WORKQUEUE = """
import napari, numpy as np
from qtpy.QtWidgets import QApplication
from napari_hdrtone.plugin.controls.dock import open_dock
from tests.synthetic import room

viewer = napari.Viewer()
viewer.add_image(room(600, 800), rgb=True)
labels = viewer.add_labels(np.arange(250_000).reshape(500, 500))
widget = open_dock(viewer, "Linear windows")
widget.run()
refreshes = 0
while widget.is_busy:
    labels.refresh()
    QApplication.processEvents()
    refreshes += 1
assert refreshes > 1 and len(viewer.layers) == 3
import numba
assert numba.threading_layer() == "workqueue"
widget.call_button.native.click()
viewer.close()  # in mid-run
"""


def test_an_operator_runs_while_labels_refresh_under_the_workqueue_layer(pytestconfig):
    ended = subprocess.run(
        [sys.executable, "-c", WORKQUEUE],
        env={**os.environ, "NUMBA_THREADING_LAYER": "workqueue"},
        cwd=pytestconfig.rootpath,
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert ended.returncode == 0 and "Traceback" not in ended.stderr, ended.stderr
