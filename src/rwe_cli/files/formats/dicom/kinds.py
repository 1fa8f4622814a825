"""Tell an image from the other things that DICOM stores, some of which have pixels too."""

from pydicom.uid import UID

from rwe_cli.files.formats.dicom.dataset import Dataset

_STANDARD = "1.2.840.10008."  # the root of the standard's own UIDs
_IMAGES = ("Image Storage", "US Volume Storage")  # in the name of a SOP class
_OTHER_MODALITIES = {"SEG": "a segmentation", "RTDOSE": "a dose grid"}


def content(file: Dataset) -> str | None:
    """Return what the file holds, unless that is an image.

    A vendor's own class is taken for one.
    """
    if other := _OTHER_MODALITIES.get(str(file.get("Modality"))):
        return other
    kind = UID(str(file.get("SOPClassUID") or ""))
    if not kind.startswith(_STANDARD) or any(words in kind.name for words in _IMAGES):
        return None
    return f"an object of the class {kind.name.removesuffix(' Storage'):.64}"
