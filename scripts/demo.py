"""Open napari on the sample scene, or without a display write its picture."""

from itertools import count
from pathlib import Path

import napari_hdrtone as hdr
from napari_hdrtone.plugin import launch

if launch.has_display():
    launch.view([])
else:
    print("There is no display, so the picture goes to a file.")
    names = (Path(f"hdrtone-sample{f'-{n}' if n > 1 else ''}.png") for n in count(1))
    path = next(name for name in names if not name.exists())
    hdr.write(path, hdr.tonemap(hdr.data.courtyard()), overwrite=False)
    print(f"Wrote {path.resolve()}")
