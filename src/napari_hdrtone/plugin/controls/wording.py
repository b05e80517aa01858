"""What the widgets call the options that errors and warnings recommend."""

import re

from napari_hdrtone.core.messages import OptionName

REPLACE_FILES = "Replace existing files"
KEEP_LOCATION = "Keep GPS position"

# The controls whose label is not their Python keyword with spaces.
_LABELS = {
    "force": REPLACE_FILES,
    "overwrite": REPLACE_FILES,
    "keep_location": KEEP_LOCATION,
    "ignore": "No data",
    "group": "Brackets",
    "suffix": "Format",
    "max_projection": "Maximum projection",
}


def title_of(name: str) -> str:
    """Return the label for a Python name, such as "Black level" for "black_level"."""
    return re.sub(r"^Ct\b", "CT", name.replace("_", " ").capitalize())


def as_control(option: OptionName) -> str:
    """Return the quoted label of an option's control."""
    label = _LABELS.get(option.keyword, title_of(option.keyword))
    return f"“{label}”"


def as_plain_text(text: str) -> str:
    """Return `text` for a notification, which would take a name such as <b> or &lt; for markup."""
    return text.replace("<", "<\N{ZERO WIDTH SPACE}").replace("&", "&\N{ZERO WIDTH SPACE}")
