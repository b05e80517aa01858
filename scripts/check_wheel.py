"""Build the wheel from the source archive, install it outside the checkout, and use it.

By default the new environment borrows this one's dependencies, which takes seconds. With
`--clean EXTRA` (qt, pyside or none) it gets its own, as a user's would. By default an editable
install of a checkout without symbolic links is tried too.
"""

import argparse
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

USE = """
import sys
from pathlib import Path
import napari_hdrtone as hdr
from napari_hdrtone.cli import main
from napari_hdrtone.data.photographs import COURTYARD
from npe2 import PluginManifest

assert Path(hdr.__file__).is_relative_to(sys.prefix), hdr.__file__
manifest = PluginManifest.from_distribution("napari-hdrtone")
assert manifest.contributions.widgets and manifest.contributions.readers
assert main(["tonemap", str(COURTYARD), "-o", "out.png", "--method", "curve"]) == 0
assert 80 < hdr.read("out.png").mean() < 160
assert not {"qtpy", "napari"} & set(sys.modules)
"""

MANIFEST = """
import napari_hdrtone
from npe2 import PluginManifest

assert "checkout" in napari_hdrtone.__file__, napari_hdrtone.__file__
assert PluginManifest.from_distribution("napari-hdrtone").contributions.widgets
"""

WINDOW = """
import napari
from qtpy import API_NAME
from qtpy.QtWidgets import QApplication
from napari_hdrtone.plugin import samples
from napari_hdrtone.plugin import launch

viewer = napari.Viewer()
widget = launch.furnish(viewer, samples.courtyard())
widget.call_button.native.click()
while widget.is_busy:
    QApplication.processEvents()
    QApplication.instance().thread().msleep(20)
assert [layer.name for layer in viewer.layers][1:] == ["courtyard (auto)"]
viewer.close()
print("The widget works with", API_NAME)
"""


def without_links(target: Path) -> Path:
    """A copy of the checkout as git writes it where there are no symbolic links."""
    skipped = shutil.ignore_patterns(".*", "__pycache__", "build", "tests")
    shutil.copytree(ROOT, target, ignore=skipped)
    (target / "src/napari_hdrtone/napari.yaml").write_text("../../napari.yaml")
    return target


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clean", choices=("qt", "pyside", "none"))
    parser.add_argument("--source", help="Install this, such as git+file:///..., not the wheel.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}

        def run(*command: object) -> None:
            subprocess.run([str(part) for part in command], cwd=folder, env=environment, check=True)

        if not (source := options.source):
            run(sys.executable, "-m", "build", "--quiet", "--no-isolation", "-o", folder, ROOT)
            source = next(folder.glob("*.whl")).as_uri()
        venv.create(folder / "env")
        scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
        python = scripts / "python"
        install = (sys.executable, "-m", "pip", "--python", python, "install", "-q", "--no-compile")
        if options.clean:
            extra = "" if options.clean == "none" else f"[{options.clean}]"
            run(*install, f"napari-hdrtone{extra} @ {source}")
        else:
            run(*install, "--no-deps", source)
            packages = sysconfig.get_path("purelib", vars={"base": folder / "env"})
            Path(packages, "borrowed.pth").write_text(sysconfig.get_path("purelib"))
        run(scripts / "hdrtone", "--version")
        run(python, "-c", USE)
        if options.clean in ("qt", "pyside"):
            run(python, "-c", WINDOW)
        if not (options.source or options.clean):
            checkout = without_links(folder / "checkout")
            run(*install, "--no-deps", "--no-build-isolation", "--editable", checkout)
            run(python, "-c", MANIFEST)
    print("The installed package works.")


if __name__ == "__main__":
    main()
