"""The attributes that make a result a derived image, and those that describe the old pixels."""

import hashlib
import uuid

import pydicom
from pydicom.dataset import validate_file_meta

from rwe_cli.files.formats.dicom.dataset import Dataset
from rwe_cli.files.picture import Array, Picture
from rwe_cli.files.provenance import is_mark

_STALE_ATTRIBUTES = (
    "SmallestPixelValueInSeries",
    "LargestPixelValueInSeries",
    "HistogramSequence",
    "IconImageSequence",
    "DigitalSignaturesSequence",
    "MACParametersSequence",
)
_SOURCE = ("121322", "DCM", "Source image for image processing operation")
_SMOOTHING = ("113087", "DCM", "Smoothing")
_ADDED_NOISE = ("NOISE", "99RWE", "Added noise")  # the standard has no code for it
_MAX_DESCRIPTION = 1024  # characters of a Derivation Description


def declare(file: Dataset, stored: Array, picture: Picture) -> None:
    _name_source(file, picture.history or "")
    _give_new_identity(file, hashlib.sha256(stored.tobytes()).hexdigest(), picture.settings)
    file.ImageType = _derived(file.get("ImageType") or ["", "SECONDARY"])
    for groups in "SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence":
        for element in (each for item in file.get(groups) or () for each in item.iterall()):
            if element.keyword == "FrameType" and element.value:
                element.value = _derived(element.value)
    if picture.history:
        earlier = str(file.get("DerivationDescription") or "").split("\r\n")
        lines = [line for line in earlier if line and not is_mark(line.encode())]
        if len(text := "\r\n".join([*lines, picture.history])) <= _MAX_DESCRIPTION:
            file.DerivationDescription = text
    for keyword in _STALE_ATTRIBUTES:
        file.pop(keyword, None)
    kind = "SS" if file.PixelRepresentation else "US"
    for keyword, value in (
        ("SmallestImagePixelValue", stored.min()),
        ("LargestImagePixelValue", stored.max()),
    ):
        if file.pop(keyword, None) is not None and stored.itemsize <= 2:
            file.add_new(keyword, kind, int(value))


def _derived(values: str | list[str]) -> list[str]:
    return ["DERIVED", *([] if isinstance(values, str) else values[1:])]


def _name_source(file: Dataset, history: str) -> None:
    """Add the file to the sources that it may name already, one for each step of its history."""
    if not (file.get("SOPClassUID") and file.get("SOPInstanceUID")):
        return
    shared = file.get("SharedFunctionalGroupsSequence") or []
    frames = file.get("PerFrameFunctionalGroupsSequence") or []
    if not (shared or frames):
        _append(file, "SourceImageSequence", _reference(file))
        return
    if shared and "DerivationImageSequence" in shared[0]:  # a group is shared or per frame
        frames = []
    action = _ADDED_NOISE if "added noise" in history else _SMOOTHING
    for number, groups in enumerate(frames or shared, 1):
        source = _reference(file, PurposeOfReferenceCodeSequence=_code(*_SOURCE))
        if frames:
            source.ReferencedFrameNumber = number
        step = _item(DerivationCodeSequence=_code(*action), SourceImageSequence=[source])
        _append(groups, "DerivationImageSequence", step)
    if file.get("StudyInstanceUID") and file.get("SeriesInstanceUID"):
        series = _item(
            SeriesInstanceUID=file.SeriesInstanceUID, ReferencedSOPSequence=[_reference(file)]
        )
        study = _item(StudyInstanceUID=file.StudyInstanceUID, ReferencedSeriesSequence=[series])
        _append(file, "SourceImageEvidenceSequence", study)


def _reference(file: Dataset, **more: object) -> Dataset:
    return _item(
        ReferencedSOPClassUID=file.SOPClassUID, ReferencedSOPInstanceUID=file.SOPInstanceUID, **more
    )


def _code(value: str, scheme: str, meaning: str) -> list[Dataset]:
    return [_item(CodeValue=value, CodingSchemeDesignator=scheme, CodeMeaning=meaning)]


def _item(**attributes: object) -> Dataset:
    item: Dataset = pydicom.Dataset()
    item.update(attributes)
    return item


def _append(parent: Dataset, keyword: str, item: Dataset) -> None:
    setattr(parent, keyword, [*(parent.get(keyword) or ()), item])


def _give_new_identity(file: Dataset, pixels: str, settings: str) -> None:
    """Derive new UIDs from the old ones, so that slices from separate runs stay one series."""
    series = file.get("SeriesInstanceUID") or file.get("StudyInstanceUID")
    file.SeriesInstanceUID = _uid(f"series {series} {settings}")
    file.SOPInstanceUID = _uid(f"{file.SeriesInstanceUID} {file.get('SOPInstanceUID')} {pixels}")
    for keyword in "ConcatenationUID", "SOPInstanceUIDOfConcatenationSource":
        if file.get(keyword):  # the results of all its parts form a new one
            file[keyword].value = _uid(f"{file.SeriesInstanceUID} {file.get(keyword)}")
    meta = file.file_meta
    meta.FileMetaInformationGroupLength = 0  # pydicom fills it in
    meta.MediaStorageSOPInstanceUID = file.SOPInstanceUID
    if file.get("SOPClassUID"):
        meta.MediaStorageSOPClassUID = file.SOPClassUID
        validate_file_meta(meta)  # adds what a file that had no such header lacks


def _uid(name: str) -> str:
    """Return a UID under 2.25, the root that the standard gives to UUIDs."""
    return f"2.25.{uuid.uuid5(uuid.NAMESPACE_OID, f'rwe {name}').int}"
