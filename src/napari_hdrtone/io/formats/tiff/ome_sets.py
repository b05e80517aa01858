"""OME-TIFF images whose planes, or whose description, lie in other files beside the one opened."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from tifffile import TiffFile

from napari_hdrtone.core.errors import FileError, warn
from napari_hdrtone.io.guards import damaged


@dataclass(frozen=True)
class FileSet:
    """The OME-XML of the images that a file has planes of, and all files that hold their planes."""

    xml: str
    files: frozenset[Path]


def find_set(path: Path, file: TiffFile) -> FileSet | None:
    """Return the set that the open `file` belongs to, or None if it stands by itself.

    Images without a plane in this file are left out, so that each file of a plate gives its own
    well. A set with a missing file is refused.
    """
    if not (file.pages and file.is_ome):
        return None
    try:
        root = ElementTree.fromstring(file.ome_metadata or "")
    except ElementTree.ParseError:  # tifffile does not use it either
        return None
    own_id, pointer = root.get("UUID"), root.find("{*}BinaryOnly")
    if pointer is not None:
        companion = _beside(path, pointer.get("MetadataFile", ""))
        if not companion.is_file():
            warn(
                f"{path} is described by the companion file {companion.name}, which is missing, "
                "so only its own planes are read, without their calibration."
            )
            return None
        root = _description_in(companion)

    def is_own(reference: ElementTree.Element) -> bool:
        """Go by the identifier as well as by the name, because files get renamed."""
        is_named = reference.get("FileName", "").lower() == path.name.lower()
        return is_named or reference.text == own_id

    images = {image: image.findall("*/{*}TiffData/{*}UUID") for image in root.findall("{*}Image")}
    own = {image: found for image, found in images.items() if any(map(is_own, found))}
    references = [reference for found in own.values() for reference in found]
    names = {each.get("FileName", "") for each in references if not is_own(each)}
    has_foreign_images = any(found and image not in own for image, found in images.items())
    is_set = bool(names) or pointer is not None or has_foreign_images
    if not (own and is_set):
        return None
    for image in images.keys() - own.keys():
        root.remove(image)
    root.set("UUID", next(filter(is_own, references)).text or "")
    others = sorted(_beside(path, name) for name in names)
    if missing := [each for each in others if not each.is_file()]:
        raise FileError(
            f"{path} is one file of an OME-TIFF set, of which {missing[0].name} is missing; keep "
            "the whole set in one folder, under its original names."
        )
    return FileSet(ElementTree.tostring(root, "unicode"), frozenset([path, *others]))


def _beside(path: Path, name: str) -> Path:
    """Return the file that a description names. It may not reach out of its own folder."""
    if Path(name).anchor or ".." in Path(name).parts:
        raise FileError(
            f"{path} is one file of an OME-TIFF set that reaches outside its folder, to {name!r}; "
            "export the image as a single file."
        )
    return path.parent / name


def _description_in(companion: Path) -> ElementTree.Element:
    """Read the OME-XML of a companion, which is plain XML or the first TIFF of the set."""
    with suppress(ElementTree.ParseError, ValueError):
        if companion.suffix.lower() in (".ome", ".xml"):
            return ElementTree.parse(companion).getroot()
        with TiffFile(companion) as file:
            return ElementTree.fromstring(file.ome_metadata or "")
    raise damaged(companion, "it holds no OME-XML")
