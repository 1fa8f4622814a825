"""Read and rewrite damaged files, under a cap on memory and time.

Usage: mutations.py FIRST_SEED COUNT [NAME]. Each file must give a picture or a one-line
`FileError`. Anything else ends this process, after the name and seed of the file.
"""

import gzip
import io
import random
import resource
import sys

import h5py
import imagecodecs
import psutil
from astropy.io import fits
from files.cameras import dng, heic
from files.helpers import dicom, mirror, noise, npy, rewritten, tiff, y4m
from pydicom import uid

from rwe_cli import files
from rwe_cli.files.formats import FORMATS

MORE_MEMORY = 1 << 30  # bytes of addresses, over what the libraries take
SECONDS_EACH = 5  # of processor time
WILD = [0, 1, 255, 60000, 65535, 10**6, 2**31 - 1, 2**32 - 1]
NOT_CONVERTED = "PBM", "Zarr", "YUV4MPEG2"


def originals():
    grey, deep = noise((16, 20)), noise((2, 16, 20), "u2")
    for name, format in FORMATS.items():
        if not (format.gzip or format.derived or format.read_only or name in NOT_CONVERTED):
            yield name, rewritten(npy(grey), format=name)
    yield "YUV4MPEG2", y4m([[grey, grey[::2, ::2], grey[1::2, ::2]]] * 2, "C420jpeg")
    yield "YUV4MPEG2 deep", y4m([[plane] for plane in deep], "Cmono16")
    with h5py.File(stream := io.BytesIO(), "w") as file:
        file.create_dataset("entry/data/data", data=deep, chunks=(1, 8, 8), compression="gzip")
        file["entry/data"].attrs["signal"] = "data"
        file["entry/data/image_key"] = [1, 0]
    yield "HDF5 NeXus", stream.getvalue()
    yield "HEIC", heic(grey)
    yield "DNG", dng(noise((24, 24), "u2", 4095))
    for codec in "zlib", "jpeg", "jpeg2000", "lerc", "png", "jpegxl":
        yield f"TIFF {codec}", tiff(grey, compression=codec, tile=(16, 16))
    for codec in "GZIP_1", "HCOMPRESS_1", "PLIO_1":
        stream = io.BytesIO()
        fits.CompImageHDU(grey.astype("i2"), compression_type=codec).writeto(stream)
        yield f"FITS {codec}", stream.getvalue()
    yield "DICOM", dicom(deep, RescaleSlope=2, RescaleIntercept=-1024, PixelPaddingValue=0)
    yield "DICOM deflated", dicom(deep, syntax=uid.DeflatedExplicitVRLittleEndian)
    coders = {
        uid.JPEGBaseline8Bit: imagecodecs.jpeg8_encode,
        uid.JPEGLSLossless: imagecodecs.jpegls_encode,
        uid.JPEG2000Lossless: lambda it: imagecodecs.jpeg2k_encode(it, codecformat="j2k"),
    }
    for syntax, encode in coders.items():
        yield f"DICOM {syntax.keyword}", dicom(grey, syntax=syntax, frames=[encode(grey)])


def mutated(data, seed):
    """With a few bytes, numbers or digits changed, mostly where the headers are."""
    chance, data = random.Random(seed), bytearray(data)
    digits = [at for at, byte in enumerate(data) if 48 <= byte <= 57]
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(min(len(data), chance.choice([32, 128, 700, len(data)])))
        if (kind := chance.randrange(3)) == 0 or not digits:
            data[at] = chance.randrange(256)
        elif kind == 1:
            word = chance.choice(WILD).to_bytes(4, chance.choice(["little", "big"]))
            data[at : at + 4] = word[: len(data) - at]
        else:
            end, text = chance.choice(digits) + 1, b"%d" % chance.choice([-1, *WILD])
            data[max(0, end - len(text)) : end] = text[-end:]
    return bytes(data)


def output_format(picture):
    return "TIFF" if FORMATS[picture.format].read_only else picture.format


def survive(data):
    try:
        picture = files.read(data, max_pixels=10**6)
        picture = picture.with_samples([mirror(plane.samples) for plane in picture.planes])
        files.encode(picture.with_history("denoised"), output_format(picture))
    except files.FileError as error:
        if "\n" in str(error) or "memory to read" in str(error) or "allocate" in str(error):
            raise


def main(first, count, only=""):
    samples = {name: data for name, data in originals() if only in name}
    for data in samples.values():  # loads every library
        rewritten(data, mirror, output_format(files.read(data)))
    memory = psutil.Process().memory_info().vms + MORE_MEMORY
    resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    for name, data in samples.items():
        for seed in range(first, first + count):
            print(name, seed, flush=True)
            spent = int(sum(resource.getrusage(resource.RUSAGE_SELF)[:2]))
            resource.setrlimit(resource.RLIMIT_CPU, (spent + SECONDS_EACH, resource.RLIM_INFINITY))
            survive(mutated(data, seed))
            if f"gzipped {name}" in FORMATS:
                survive(gzip.compress(mutated(data, seed)))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), *sys.argv[3:])
