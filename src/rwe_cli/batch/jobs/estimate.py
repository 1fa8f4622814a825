"""Find the noise of one image."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from statistics import median

from rwe_cli.batch.jobs.masks import Masks
from rwe_cli.batch.jobs.storage import load
from rwe_cli.batch.task import Fields, Work
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.model.results import Noise
from rwe_cli.engine.stack_pipeline import estimate_stack
from rwe_cli.files import Picture, Plane


@dataclass(frozen=True)
class Estimate:
    options: Options
    max_pixels: int
    masks: Masks = field(default_factory=Masks)

    def __call__(self, work: Work) -> Fields:
        picture = load(work.task.source, self.max_pixels)
        known = self.masks.read(work.task, picture, self.max_pixels)
        planes = [
            StackPlane(plane.samples, options_for(plane, self.options, work), plane.missing, bad)
            for plane, bad in zip(picture.planes, known, strict=True)
        ]
        found = estimate_stack(planes, picture.axes)
        work.warn(*(warning for noise in found for warning in noise.warnings))
        return noise_fields(measured(picture, found))


def options_for(plane: Plane, options: Options, work: Work) -> Options:
    """What the user left open and the file's header settles."""
    mosaic = (options.mosaic == "auto" and plane.mosaic) or options.mosaic
    limits = options.range or plane.limits
    return replace(options, range=limits, mosaic=mosaic, threads=work.threads)


def measured(picture: Picture, found: Sequence[Noise]) -> Sequence[Noise]:
    """Without the planes that are left alone as a whole, such as a band of labels."""
    pairs = zip(picture.planes, found, strict=True)
    return [noise for it, noise in pairs if it.hidden is None or not it.hidden.all()] or found


def noise_fields(planes: Sequence[Noise]) -> Fields:
    """A stack is summed up by its median rates, and by the plane with the median sigma."""
    typical = sorted(planes, key=lambda noise: noise.sigma)[len(planes) // 2]
    return {
        "sigma": typical.sigma,
        "spin": median(noise.spin for noise in planes),
        "rvin": median(noise.rvin for noise in planes),
        "model": typical.model,
        "gain": typical.gain,
        "offset": typical.offset,
        "mosaic": typical.mosaic,
        "nodata": sorted({value for noise in planes for value in noise.nodata if value == value}),
    }
