"""Inspecting one denoising run: PSNR per iteration, the weight map and the report page."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rwe_cli import files
from rwe_cli.batch.clashes import refuse_overwriting
from rwe_cli.batch.errors import Failure, PlanError
from rwe_cli.batch.plan import Plan, format_of, path_of
from rwe_cli.batch.review.convergence import Convergence
from rwe_cli.batch.scoring import mismatch, plane_ranges, score
from rwe_cli.batch.storage.access import blame, load
from rwe_cli.batch.storage.masks import Masks, stored_like
from rwe_cli.batch.storage.removed import Removed
from rwe_cli.batch.task import Fields, Work, label
from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.model.results import Restored, Step
from rwe_cli.ranges import Range

_FLOAT_FORMATS = ("TIFF", "NPY", "PFM", "FITS", "OpenEXR")
PLOT_EXTENSIONS = (".png", ".pdf", ".svg")


@dataclass(frozen=True)
class Inspection:
    reference: Path | None = None
    weights: Path | None = None
    report: Path | None = None


def plan_inspection(
    plan: Plan, reference: str | None, weights: str | None, report: str | None
) -> Inspection:
    """Check the names given to --reference, --save-weights and --report against the plan."""
    names = {"--reference": reference, "--save-weights": weights, "--report": report}
    paths = {flag: path_of(name) for flag, name in names.items() if name is not None}
    if not paths:
        return Inspection()
    for flag, path in paths.items():
        if plan.many:
            raise PlanError(f"{flag} looks at one image; name a single input file")
        if path is None:
            raise PlanError(f"{flag} needs the name of a file, not -")
    wanted = Inspection(*(paths.get(flag) for flag in names))
    if wanted.weights:
        format_of(wanted.weights.name, f"--save-weights {wanted.weights}")
    if wanted.report and wanted.report.suffix.lower() not in PLOT_EXTENSIONS:
        raise PlanError(f"--report {wanted.report}: end the name in .html, .png, .pdf or .svg")
    return wanted


def refuse_clashes(
    plan: Plan,
    inspection: Inspection,
    masks: Masks,
    page: Path | None = None,
    removed: Removed | None = None,
) -> None:
    """Raise PlanError if a file that a flag asks for would land on an input or another output."""
    if inspection == Inspection() and masks == Masks() and not (page or removed):
        return
    outputs = [("the weights", inspection.weights), ("the report", inspection.report or page)]
    for task in plan.tasks:
        name = label(task.source)
        outputs += [(f"the result of {name}", task.target)]
        outputs += [(f"the mask of {name}", masks.target_of(task))]
        outputs += [(f"the removed part of {name}", removed.target_of(task) if removed else None)]
    given = filter(None, (inspection.reference, masks.known, masks.protected))
    refuse_overwriting(
        [*(task.source for task in plan.tasks), *given],
        [(what, path) for what, path in outputs if path],
    )


class Inspector:
    """Scores and plots one run. Its files are checked when it is made, before any work."""

    def __init__(
        self,
        wanted: Inspection,
        work: Work,
        noisy: files.Picture,
        limits: Range | None,
        max_pixels: int,
        dataset: str | None = None,
    ) -> None:
        self._wanted, self._work, self._noisy = wanted, work, noisy
        self._shown = len(noisy.planes) // 2  # the plane that the report and the map are of
        self._reference = self._convergence = None
        for path in filter(None, (wanted.weights, wanted.report)):
            with blame(path):
                files.check_writable(path)
        if wanted.weights:
            corner = np.ones_like(noisy.planes[self._shown].samples[:, :1, :1], np.float32)
            with blame(wanted.weights):
                files.check_conversion(*_weight_map(corner, wanted.weights))
        if len(noisy.planes) > 1 and (wanted.weights or wanted.report):
            work.warn(f"weights and reports show plane {self._shown + 1} of {len(noisy.planes)}")
        if wanted.reference:
            clean = load(wanted.reference, max_pixels, dataset).upright().planes
            if problem := mismatch(clean, noisy.upright().planes):
                raise Failure(f"{label(work.task.source)}: {problem}; give its own clean original")
            self._reference = [
                stored_like(theirs, ours).with_polarity(ours.inverted)
                for theirs, ours in zip(clean, noisy.planes, strict=True)
            ]
        if wanted.reference or wanted.report:
            self._ranges = plane_ranges(self._reference or noisy.planes, limits)
            self._convergence = Convergence(noisy.planes, self._reference, self._ranges)

    def needs_weights(self, plane: int) -> bool:
        return plane == self._shown and bool(self._wanted.weights or self._wanted.report)

    def observe(self, plane: int, step: Step) -> None:
        if self._convergence:
            self._convergence.observe(plane, step)

    def finish(self, results: Sequence[Restored], summary: str) -> Fields:
        """Write what was asked for, and return the scores if there is a reference."""
        wanted, noisy = self._wanted, self._noisy.planes[self._shown]
        shown = _upright(results[self._shown], noisy)
        iterations = self._convergence.iterations() if self._convergence else []
        scores: Fields = {}
        if self._reference:
            scores = score(self._reference, [result.image for result in results], self._ranges)
            if scores["psnr"] is None:
                raise Failure(f"{wanted.reference}: nothing to compare; all is NaN or transparent")
            scores["iterations"] = [
                {"outer": step.outer, "inner": step.inner, "psnr": step.psnr} for step in iterations
            ]
        if wanted.weights and shown.weights is not None:
            picture, format = _weight_map(shown.weights, wanted.weights)
            with blame(wanted.weights):
                files.write(picture, wanted.weights, format)
        if wanted.report:
            from rwe_cli.batch.review.report import draw_report

            noisy, limits = noisy.upright(), self._ranges[self._shown]
            if (total := noisy.inverted) is not None:
                positive = replace(noisy, samples=shown.image).with_polarity(None)
                noisy, shown = noisy.with_polarity(None), replace(shown, image=positive.samples)
                limits = total - limits[1], total - limits[0]
            title = f"{self._work.task.source or 'standard input'}: {summary}"
            kind = wanted.report.suffix[1:]
            page = draw_report(title, noisy, shown, limits, iterations, scores, kind.lower())
            with blame(wanted.report):
                files.write_bytes(wanted.report, page)
        return scores


def _upright(result: Restored, plane: files.Plane) -> Restored:
    def turn(samples: Samples) -> Samples:
        return files.Plane(samples, orientation=plane.orientation).upright().samples

    weights = None if result.weights is None else turn(result.weights)
    return replace(result, image=turn(result.image), weights=weights)


def _weight_map(weights: Samples, path: Path) -> tuple[files.Picture, str]:
    """Return W as an image and its format: 0 to 1 if that holds floats, and otherwise 0 to 255."""
    format = files.format_for(path.name)
    if format not in _FLOAT_FORMATS:
        weights = np.rint(255 * weights).astype(np.uint8)
    return files.from_samples(weights), format
