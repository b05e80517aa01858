"""A window that shows the installed manual, and needs no network."""

import re
from importlib.resources import files
from pathlib import Path

from qtpy.QtCore import Qt, QUrl
from qtpy.QtGui import QDesktopServices, QImage, QTextDocument
from qtpy.QtWidgets import QTextBrowser, QWidget

from napari_hdrtone.core.declaration import Declaration
from napari_hdrtone.core.parameters import Settings

_WIDTH, _HEIGHT = 860, 680
_COMMENT = re.compile(r"<!--.*?-->")


def manual_folder() -> Path:
    """Return the folder of the manual: in the package for a wheel, or a checkout's `docs`."""
    package = Path(str(files("napari_hdrtone")))
    return package / "manual" if (package / "manual").is_dir() else package.parents[1] / "docs"


def page_of(declaration: Declaration[Settings]) -> str:
    """Return the page that lists a method's parameters, with a heading if it lists several."""
    marker = f"<!-- parameters: {declaration.task}/{declaration.method} -->"
    for page in sorted(manual_folder().glob("*.md")):
        before, found, _ = page.read_text("utf-8").partition(marker)
        if found:
            headings = re.findall(r"^## (.*)", before, re.MULTILINE)
            is_later = "<!-- parameters:" in before and headings
            return f"{page.name}#{_anchor(headings[-1])}" if is_later else page.name
    return "viewer.md"


def show_page(page: str, parent: QWidget) -> "Manual":
    """Show a page, given as "name.md" or "name.md#heading"."""
    manual = parent.findChild(Manual) or Manual(parent)
    manual.show()
    manual.raise_()
    manual.turn_to(page)
    return manual


class Manual(QTextBrowser):
    """A browser for the manual's Markdown pages."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.page = ""
        self.setWindowFlag(Qt.WindowType.Window)
        self.setWindowTitle("HDR Tone manual")
        self.setStyleSheet("QTextBrowser { background: white; color: #1c1e21; font-size: 11pt }")
        self.resize(_WIDTH, _HEIGHT)
        self.setOpenLinks(False)
        self.anchorClicked.connect(self._follow)

    def turn_to(self, link: str) -> None:
        """Show "name.md" or "name.md#heading". A bare "#heading" stays on the current page."""
        name, _, heading = link.partition("#")
        self.page = name or self.page
        path = manual_folder() / self.page
        missing = "This page is not installed; it is in the `docs` folder of the source."
        self.setMarkdown(_COMMENT.sub("", path.read_text("utf-8")) if path.is_file() else missing)
        self.document().setDocumentMargin(18)
        block = self.document().begin()
        while heading and block.isValid():
            if block.blockFormat().headingLevel() and _anchor(block.text()) == heading:
                top = self.document().documentLayout().blockBoundingRect(block).top()
                self.verticalScrollBar().setValue(round(top))
                break
            block = block.next()

    def loadResource(self, kind: int, name: QUrl) -> QImage | None:
        """Load a picture for Qt, and shrink it to the width of the page."""
        if QTextDocument.ResourceType(kind) != QTextDocument.ResourceType.ImageResource:
            return None
        image, room = QImage(str(manual_folder() / name.path())), _WIDTH - 80
        smooth = Qt.TransformationMode.SmoothTransformation
        return image.scaledToWidth(room, smooth) if image.width() > room else image

    def _follow(self, link: QUrl) -> None:
        if link.isRelative():
            self.turn_to(link.toString())
        else:
            QDesktopServices.openUrl(link)


def _anchor(heading: str) -> str:
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
