"""The denoisers that a benchmark compares: our presets, median filters, and other programs."""

import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from rwe_cli import files
from rwe_cli.batch.errors import Failure, explain, printable
from rwe_cli.batch.jobs.add_noise import Corruption
from rwe_cli.batch.jobs.in_memory import restore_planes
from rwe_cli.batch.jobs.settings import Settings
from rwe_cli.batch.scoring import mismatch
from rwe_cli.batch.task import Fields, Work
from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.kernels.medians import choose_filters, median_start
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.pipeline import restore
from rwe_cli.files.disk.atomic import on_stop
from rwe_cli.ranges import Range

_WARM_UP = 32  # side of the corner that is denoised off the clock
_MAX_MESSAGE = 200  # characters of a program's own error


class Trial(NamedTuple):
    """A noisy image, and what was done to it."""

    noisy: files.Picture
    noise: Corruption
    ranges: Sequence[Range]

    @property
    def levels(self) -> Fields:
        return {"sigma": self.noise.sigma, "spin": self.noise.spin, "rvin": self.noise.rvin}


class Method(Protocol):
    def __call__(self, work: Work, trial: Trial) -> tuple[list[Samples], float]:
        """Return the denoised planes, and the seconds that they took."""


@dataclass(frozen=True)
class Preset:
    """rwe itself. It estimates the noise, unless that is to be `known`."""

    options: Options
    known: bool = False

    def __call__(self, work: Work, trial: Trial) -> tuple[list[Samples], float]:
        options = replace(self.options, **trial.levels) if self.known else self.options
        # The first call of a kernel loads or compiles it, which is not the method's time.
        corner = trial.noisy.planes[0].samples[:, :_WARM_UP, :_WARM_UP]
        restore(corner, replace(options, threads=1))
        began = time.perf_counter()
        results = restore_planes(Settings(options, None, 0), work, trial.noisy)
        work.warn(*(warning for result in results for warning in result.noise.warnings))
        return [result.image for result in results], time.perf_counter() - began


@dataclass(frozen=True)
class Medians:
    """The paper's median filters: AMF if SPIN was added, and ACWMF if RVIN was."""

    init: str

    def __call__(self, work: Work, trial: Trial) -> tuple[list[Samples], float]:
        filters, results = choose_filters(self.init, trial.noise.spin, trial.noise.rvin), []
        with Workers(work.threads) as workers:
            median_start(np.zeros((1, _WARM_UP, _WARM_UP), np.float32), filters, workers)
            began = time.perf_counter()
            for plane, (low, high) in zip(trial.noisy.planes, trial.ranges, strict=True):
                unit, samples = (high - low) / 255, plane.samples
                y = np.ascontiguousarray(np.nan_to_num((samples - float(low)) / unit), np.float32)
                values = median_start(y, filters, workers).astype(float) * unit + low
                results.append(
                    (values if samples.dtype.kind == "f" else np.rint(values)).astype(samples.dtype)
                )
        return results, time.perf_counter() - began


@dataclass(frozen=True)
class Program:
    """Another denoiser, which is run without a shell on files in a temporary folder."""

    name: str
    arguments: tuple[str, ...]  # with {in} and {out}, and perhaps {sigma}, {spin} and {rvin}
    max_pixels: int

    def __call__(self, work: Work, trial: Trial) -> tuple[list[Samples], float]:
        noisy, extension = bare(trial.noisy)
        with (
            tempfile.TemporaryDirectory(prefix="rwe-") as folder,
            on_stop(lambda: shutil.rmtree(folder, ignore_errors=True)),
        ):
            paths = {f"{{{end}}}": f"{folder}/{end}.{extension}" for end in ("in", "out")}
            files.write(noisy, Path(paths["{in}"]), files.format_for(extension))
            values = paths | {f"{{{name}}}": f"{it:.15g}" for name, it in trial.levels.items()}
            line = [re.sub(r"\{\w+\}", lambda m: values.get(m[0], m[0]), w) for w in self.arguments]
            began = time.perf_counter()
            try:
                self._run(line)
                seconds = time.perf_counter() - began
                return self._read(Path(paths["{out}"]), noisy), seconds
            except Failure as failure:
                raise Failure(f"{work.task.source}: {self.name} {failure}") from None

    def _run(self, line: list[str]) -> None:
        try:
            none = subprocess.DEVNULL
            done = subprocess.Popen(line, stdin=none, stdout=none, stderr=subprocess.PIPE)
        except OSError as error:
            raise Failure(f"cannot start {line[0]} ({explain(error)})") from None
        with done, on_stop(done.terminate):
            _, errors = done.communicate()
        if code := done.returncode:
            said = errors.decode(errors="replace").strip().splitlines()[-1:]
            ending = f"ended with exit code {code}" if code > 0 else f"was ended by signal {-code}"
            raise Failure(": ".join([ending, *(printable(text[:_MAX_MESSAGE]) for text in said)]))

    def _read(self, path: Path, noisy: files.Picture) -> list[Samples]:
        if not path.exists():
            raise Failure("wrote nothing to {out}")
        try:
            planes = files.read(path, max_pixels=self.max_pixels).planes
        except (files.FileError, OSError) as error:
            raise Failure(f"wrote a file that cannot be read ({error})") from None
        if problem := mismatch(noisy.planes, planes):
            raise Failure(f"wrote an image that {problem}")
        for got, given in zip(planes, noisy.planes, strict=True):
            types = got.samples.dtype, given.samples.dtype
            if got.limits or (types[0] != types[1] and {t.kind for t in types} != {"f"}):
                raise Failure(f"wrote another bit depth than the {types[1].name} that it was given")
            if (np.isfinite(given.samples) & ~np.isfinite(got.samples)).any():
                raise Failure("wrote NaN or infinity")
        return [plane.samples for plane in planes]


def bare(picture: files.Picture) -> tuple[files.Picture, str]:
    """Return the values without metadata, and the extension of a format that holds them exactly."""
    planes = [
        files.Plane(plane.samples, model="cmyk")
        if plane.model == "cmyk"
        else files.from_samples(plane.samples).planes[0]
        for plane in picture.planes
    ]
    first = planes[0].samples
    simple = len(planes) == 1 and len(first) in (1, 3) and first.dtype in (np.uint8, np.uint16)
    return files.Picture(planes, "NPY"), "png" if simple else "tif"
