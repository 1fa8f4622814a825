"""Corrupt one image."""

import hashlib
import os
from dataclasses import dataclass, field

import numpy as np

from rwe_cli import files
from rwe_cli.batch.scoring import plane_ranges
from rwe_cli.batch.storage.access import backup_fields, load, prepare_output, save
from rwe_cli.batch.storage.masks import Masks
from rwe_cli.batch.task import Fields, Work
from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.noise import corrupt
from rwe_cli.ranges import Range, sigma_warning


@dataclass(frozen=True)
class Corruption:
    sigma: float
    spin: float
    rvin: float
    seed: int
    range: Range | None
    unclipped: bool = field(default=False, repr=False)  # as float32

    def apply(
        self, work: Work, picture: files.Picture
    ) -> tuple[list[Samples], list[Mask], list[Range]]:
        """Return each plane's noisy values, its impulses, and the range that those span."""
        random = _generator(self.seed, work.task.name)
        ranges, results, masks = plane_ranges(picture.planes, self.range), [], []
        for plane, limits in zip(picture.planes, ranges, strict=True):
            work.warn(sigma_warning(self.sigma, limits, plane.samples.dtype))
            # Channels last, so that a seed gives what `add_noise` gives for the usual array.
            clean = np.moveaxis(plane.samples, 0, -1)
            both = corrupt(clean, self.sigma, self.spin, self.rvin, limits, random, self.unclipped)
            noisy, impulses = (np.moveaxis(a, -1, 0) for a in both)
            if (missing := plane.missing) is not None:
                np.copyto(noisy, plane.samples, casting="unsafe", where=missing)
                impulses &= ~missing
            results.append(noisy)
            masks.append(impulses)
        return results, masks, ranges


def _generator(seed: int, name: str | None) -> np.random.Generator:
    """Return a file's random generator, which depends only on the seed and the file's name."""
    if name is None:
        return np.random.default_rng(seed)
    return np.random.default_rng([seed, int.from_bytes(hashlib.sha256(os.fsencode(name)).digest())])


@dataclass(frozen=True)
class AddNoise:
    noise: Corruption
    quality: int | None
    max_pixels: int
    masks: Masks = field(default_factory=Masks)
    dataset: str | None = None

    def __call__(self, work: Work) -> Fields:
        noise, picture = self.noise, load(work.task.source, self.max_pixels, self.dataset)
        blank = picture.as_float32() if noise.unclipped else picture
        format = prepare_output(work, blank)
        self.masks.prepare(work.task, picture)
        if (noise.spin or noise.rvin) and files.is_lossy(format, self.quality):
            work.warn(f"{format} output is lossy and destroys impulses; write PNG or TIFF instead")
        samples, impulses, ranges = noise.apply(work, picture)
        rates = f"sigma {noise.sigma:g}, spin {noise.spin:g}, rvin {noise.rvin:g}"
        noisy = blank.with_samples(samples).with_history(f"added noise: {rates}", repr(noise))
        mask_backup = self.masks.saved and self.masks.write(work.task, picture, impulses)
        backup = save(noisy, work.task.target, format, self.quality, work.task.source)
        return {
            "sigma": noise.sigma,
            "spin": noise.spin,
            "rvin": noise.rvin,
            "seed": noise.seed,
            "range": ranges[0],
        } | backup_fields(mask_backup, backup)
