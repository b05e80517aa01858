"""The reference page is current, and has every public name."""

import napari_hdrtone as hdr
from scripts import doc_reference


def test_the_reference_is_current():
    written = (doc_reference.DOCS / "reference.md").read_text(encoding="utf-8")
    assert written == doc_reference.page(), "run make docs"


def test_every_public_name_is_in_the_reference():
    listed = " ".join(doc_reference.SECTIONS.values()).split()
    assert set(hdr.__all__) - {"data"} <= set(listed)
