"""Decide which facts about a source may pass into a saved picture, which people then share.

What identifies a camera, its owner, a computer or a file never passes. Where the picture was taken
passes only on request. The date, the kind of camera and lens, the exposure and the credits pass
unless the user leaves out all metadata.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

from napari_hdrtone.io.metadata.photo import PhotoMetadata

# EXIF's tags up to this one describe the exposure. Most later ones identify somebody or something.
_LAST_EXPOSURE_TAG = 0xA41F
# The lens's range, make and model, the title, the photographer, and how the picture was composed.
_HARMLESS_LATER_TAGS = {0xA432, 0xA433, 0xA434, 0xA436, 0xA437, 0xA460, 0xA461, 0xA462}


def _names(*patterns: str) -> str:
    """Join patterns into one that ignores case. Most files need none, so it is compiled on use."""
    return "(?i)" + "|".join(patterns)


# Headers are open: OpenEXR and FITS let each program invent names. These match a whole name.
_IDENTITY = _names(
    r".*(host|computer|machine|workstation|serial|uuid|uniqueid|ownername).*",
    r".*((?<!pro)file|path|folder|directory|command|cmdline|imagehistory|e-?mail).*",
    r"(.*[\W_])?(user(_?name|_?id)?|login|cwd|pwd|dir|ser_?n(o|um)|s/?n)",
    r"cameraLabel|CAMERAID|CAMSN|CCDSN",
)
_LOCATION = _names(
    r".*(latitud|longitud|altitude|gps|location).*",
    r"(.*[\W_])?(SITE|OBS|GEO|TEL)?[-_]?(LAT|LONG?|ELEV\w*)([-_]OBS)?|SITE.*|OBSGEO.*",
    r"OBSERVAT|(OBS|GEO|TEL)[-_]?(ALT|HGT|[XYZ])|ALT-OBS|HEIGHT|IPTC:(City|Province|Country).*",
    # With the time and the object's place in the sky, these give away the site as well.
    r"(.*[\W_])?(CENT|OBJCT|TEL)?[-_]?(ALT|AZ|AZIMUTH|HA|ZD|LST|ST|AIRMASS|PARANG\w*)",
)
_CREDITS = _names(r"owner|Artist|Copyright|OBSERVER|AUTHOR")
_CAMERA_DATA = _names(
    r"capDate|utcOffset|DATE.*|xDensity|INSTRUME|Make|Model|(Exif|IPTC):.*",
    r"(camera|lens)(Make|Model|Firmware)\w*|expTime|aperture|isoSpeed|nominalFocalLength",
)
_UNIT = _names(r".*unit.*")  # such as "erg /s /cm2/A", which looks like a path
_PATH_OR_FILE = _names(
    r"(^|[\s\"'=(,])(~|\.\.|[a-z]:|file:)?/+[^\s/]+/",
    r"[a-z]:[\\/]\w|\\\\\w|\w\\[\w ]+\\",
    r"\w\.(exr|hdr|fits?|fts|xisf|tiff?|png|jpe?g|dng|cube|ocio|blend|hip|nk|usd[acz]?|m[ab])\b",
)


def shareable_metadata(
    metadata: PhotoMetadata, keep_camera_data: bool, keep_location: bool
) -> PhotoMetadata:
    """Return the EXIF tags that may go into a saved picture."""
    if not keep_camera_data:
        # A photo sphere's projection is needed to show it; its compass bearing is not.
        sphere = {name: text for name, text in metadata.sphere.items() if "Heading" not in name}
        return PhotoMetadata(sphere=sphere)
    camera = {
        tag: entry
        for tag, entry in metadata.camera.items()
        if tag <= _LAST_EXPOSURE_TAG or tag in _HARMLESS_LATER_TAGS
    }
    return replace(metadata, camera=camera, gps=metadata.gps if keep_location else {})


def shareable_header(
    header: Mapping[str, object], keep_camera_data: bool, keep_location: bool
) -> dict[str, object]:
    """Return the entries of an OpenEXR, FITS or other header that may go into a saved picture.

    An entry is judged by its name, and by whether its text names a file. Of several lines under
    one name, such as the HISTORY of FITS, only those that name a file are left out.
    """
    shareable = {}
    for name, value in header.items():
        if re.fullmatch(_CREDITS, name):
            may_pass = keep_camera_data
        elif re.fullmatch(_IDENTITY, name):
            may_pass = False
        elif re.fullmatch(_LOCATION, name):
            may_pass = keep_location
        elif re.fullmatch(_CAMERA_DATA, name) and not keep_camera_data:
            may_pass = False
        elif isinstance(value, list):
            may_pass, value = True, [line for line in value if not _names_file(line)]
        else:
            may_pass = bool(re.fullmatch(_UNIT, name)) or not _names_file(value)
        if may_pass:
            shareable[name] = value
    return shareable


def _names_file(value: object) -> bool:
    return isinstance(value, str) and re.search(_PATH_OR_FILE, value) is not None
