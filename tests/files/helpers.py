"""Small files made by other writers, and ways to change their samples."""

import io
import struct
import zlib
from dataclasses import replace

import numpy as np
import pydicom
import tifffile
from hypothesis import settings
from PIL import Image, ImageCms, ImageSequence

from rwe_cli import files

QUICK = settings(max_examples=40, derandomize=True, deadline=None, database=None)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def noise(shape, dtype="uint8", top=None, seed=0):
    random, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind == "f":
        return random.random(shape).astype(dtype)
    info = np.iinfo(dtype)
    native = dtype.newbyteorder("=")
    return random.integers(info.min, top or info.max, shape, native, endpoint=True).astype(dtype)


def smooth(height=24, width=32):
    y, x = np.mgrid[:height, :width]
    return np.stack([4 * x + 20, 5 * y + 30, 200 - 2 * x - 2 * y], axis=2).astype(np.uint8)


def saved(image, format, **options):
    """A file written by Pillow from an image, an array or a list of either."""
    frames = image if isinstance(image, list) else [image]
    first, *others = (Image.fromarray(it) if isinstance(it, np.ndarray) else it for it in frames)
    stream = io.BytesIO()
    more = {"save_all": True, "append_images": others} if others else {}
    first.save(stream, format, **more, **options)
    return stream.getvalue()


def opened(data):
    return Image.open(io.BytesIO(data))


def shown(data, mode="RGBA"):
    """Every frame as Pillow shows it."""
    return np.stack([np.asarray(it.convert(mode)) for it in ImageSequence.Iterator(opened(data))])


def durations(data):
    return [it.load() and it.info["duration"] for it in ImageSequence.Iterator(opened(data))]


def tiff(array, **options):
    stream = io.BytesIO()
    tifffile.imwrite(stream, array, **options)
    return stream.getvalue()


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def png(values, depth, colour, *chunks, size=None):
    """A PNG file built by hand from (height, width, channels) values."""
    height, width = size or values.shape[:2]
    rows = b""
    for row in values.reshape(len(values), -1).tolist():
        digits = "".join(f"{value:0{depth}b}" for value in row)
        digits += "0" * (-len(digits) % 8)
        rows += b"\0" + int(digits, 2).to_bytes(len(digits) // 8)
    header = b"IHDR", struct.pack(">IIBB3x", width, height, depth, colour)
    parts = [header, *chunks, (b"IDAT", zlib.compress(rows)), (b"IEND", b"")]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        len(data).to_bytes(4) + name + data + zlib.crc32(name + data).to_bytes(4)
        for name, data in parts
    )


def y4m(frames, tags="Cmono"):
    """A YUV4MPEG2 stream built by hand. Each frame is a list of planes."""
    height, width = frames[0][0].shape
    header = f"YUV4MPEG2 W{width} H{height} F25:1 Ip A1:1 {tags}\n".encode()
    return header + b"".join(b"FRAME\n" + b"".join(p.tobytes() for p in it) for it in frames)


def camera_exif(orientation=1):
    exif = Image.Exif()
    exif[271], exif[274] = "Maker", orientation
    exif.get_ifd(0x8769)[0x9003] = "2001:02:03 04:05:06"
    exif.get_ifd(0x8825)[1] = "N"
    return exif.tobytes()


def rewritten(data, change=None, format=None, **options):
    """The file encoded afresh, with `change` applied to each plane's samples."""
    picture = files.read(data)
    if change:
        picture = picture.with_samples([change(plane.samples) for plane in picture.planes])
    return files.encode(replace(picture, changed=True), format or picture.format, **options)


def mirror(samples):
    return samples[..., ::-1].copy()


def fill(value):
    return lambda samples: np.full_like(samples, value)


def dicom(values, photometric="MONOCHROME2", bits=None, syntax=None, **attributes):
    """A CT image written by pydicom."""
    file, stream = pydicom.Dataset(), io.BytesIO()
    file.set_pixel_data(values, photometric, bits or 8 * values.itemsize)
    file.SOPClassUID, file.SOPInstanceUID = pydicom.uid.CTImageStorage, "1.2.3.4"
    file.SeriesInstanceUID, file.PatientID = "1.2.3", "phantom"
    file.ImageType = ["ORIGINAL", "PRIMARY", "AXIAL"]
    if syntax and syntax.is_compressed:
        file.PixelData = pydicom.encaps.encapsulate(attributes.pop("frames"))
        file["PixelData"].VR = "OB"
    file.file_meta.TransferSyntaxUID = syntax or pydicom.uid.ExplicitVRLittleEndian
    for keyword, value in attributes.items():
        if keyword.startswith("PixelPadding"):
            file.add_new(keyword, "SS" if value < 0 else "US", value)
        else:
            setattr(file, keyword, value)
    file.save_as(stream, enforce_file_format=True)
    return stream.getvalue()
