"""The check boxes that choose which of a source's metadata is copied into saved pictures."""

from napari_hdrtone.plugin.controls.parts import Group, switch
from napari_hdrtone.plugin.controls.wording import KEEP_LOCATION


class MetadataOptions(Group):
    """Two check boxes. Camera data is kept by default, and the GPS position is not."""

    def __init__(self) -> None:
        self.camera_data = switch(
            "Keep camera data",
            "Save the source's date, camera, lens, exposure, artist and copyright.",
            True,
        )
        self.location = switch(
            KEEP_LOCATION,
            "Also save where the source was taken. Anyone who gets the file can read it.",
        )
        super().__init__(self.camera_data, self.location)
        self.camera_data.changed.connect(self._on_camera_data)

    def keywords(self) -> dict[str, bool]:
        """Return the choices as keywords for `write` or for a batch's `Order`."""
        keeps = self.camera_data.value
        return {"metadata": keeps, "keep_location": keeps and self.location.value}

    def _on_camera_data(self, is_kept: bool) -> None:
        self.location.enabled = is_kept
