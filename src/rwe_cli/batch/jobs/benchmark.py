"""Corrupt, denoise and score one clean image, with one seed or several."""

from dataclasses import dataclass, replace
from pathlib import Path

from rwe_cli import files
from rwe_cli.batch.errors import Failure
from rwe_cli.batch.jobs.add_noise import Corruption
from rwe_cli.batch.jobs.methods import Method, Trial, bare
from rwe_cli.batch.scoring import score, summed_up
from rwe_cli.batch.storage.access import blame, load, prepare_target, save
from rwe_cli.batch.task import PREVIEW, Fields, Work

NOISY = "noisy"  # the folder of the inputs, beside those of the methods


@dataclass(frozen=True)
class Benchmark:
    noise: Corruption
    method: Method
    max_pixels: int
    repeats: int = 1  # the seeds count up from the noise's
    folder: Path | None = None  # for this method's results
    with_crops: bool = False  # whether the first seed's images are cropped for a figure

    def __call__(self, work: Work) -> Fields:
        clean, runs = load(work.task.source, self.max_pixels), []
        extras: Fields = {}
        blank = clean.as_float32() if self.noise.unclipped else clean
        for seed in range(self.noise.seed, self.noise.seed + self.repeats):
            noise = replace(self.noise, seed=seed)
            samples, _, ranges = noise.apply(work, clean)
            noisy = blank.with_samples(samples)
            results, seconds = self.method(work, Trial(noisy, noise, ranges))
            scores = score(clean.planes, results, ranges)
            if scores["psnr"] is None:
                raise Failure(f"{work.task.source}: nothing to score; all is NaN or transparent")
            runs.append(scores | {"seconds": seconds, "seed": seed})
            if self.folder:
                pairs = zip(noisy.planes, results, strict=True)
                planes = [replace(plane, samples=values) for plane, values in pairs]
                self._save(work, noisy, self.folder.with_name(NOISY), seed)
                self._save(work, replace(noisy, planes=planes), self.folder, seed)
            if self.with_crops and not extras:
                from rwe_cli.batch.review.figure import crops_of

                before = samples, score(clean.planes, samples, ranges)
                extras[PREVIEW] = crops_of(clean, before, (results, scores))
        return summed_up(runs) | ({"runs": runs} if self.repeats > 1 else {}) | extras

    def _save(self, work: Work, picture: files.Picture, folder: Path, seed: int) -> None:
        """Save the values as displayed, which is how `rwe evaluate` reads the clean image."""
        planes = [plane.with_polarity(None).upright() for plane in picture.planes]
        picture, extension = bare(replace(picture, planes=planes))
        name = str(work.task.name).removesuffix(f".{extension}")
        path = folder / f"{name}{f'.seed{seed}' * (self.repeats > 1)}.{extension}"
        with blame(path):
            prepare_target(path, in_folder=True)
        save(picture.with_history("benchmark"), path, files.format_for(extension), None)
