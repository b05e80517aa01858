"""Let an editable install find its manifest in a checkout without symbolic links."""

import shutil
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class ManifestHook(BuildHookInterface):
    def initialize(self, version, build_data):
        # There, as often on Windows, git writes the link as a file that holds its target's name.
        link = Path(self.root, "src", "napari_hdrtone", "napari.yaml")
        if version == "editable" and not link.is_symlink():
            shutil.copyfile(Path(self.root, "napari.yaml"), link)
