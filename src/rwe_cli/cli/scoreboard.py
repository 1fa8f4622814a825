"""The results of `rwe benchmark`: its rows as they come, and at the end its table and figure."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from rwe_cli import __version__
from rwe_cli.batch.scoring import means, summed_up
from rwe_cli.batch.task import PREVIEW, Fields, Outcome, Task
from rwe_cli.cli.comparison import NoiseSetting, comparison
from rwe_cli.cli.console import Console, plural
from rwe_cli.cli.records import record
from rwe_cli.cli.tables import PSNR, SSIM, Column, Rows, spelled

if TYPE_CHECKING:
    from rwe_cli.batch.review.figure import Crops

_SCORES = "psnr", "ssim", "seconds"
_OF_THE_NOISE = "range", "dtype", "repeats"  # the flags that bear on another program's scores


class Scoreboard:
    """Takes the outcomes of one noise and method after another.

    `style` is one of `Rows`, or "markdown" or "latex". `flags` are those that bear on the scores,
    and `programs` the words of each `--command`.
    """

    def __init__(
        self,
        console: Console,
        style: str,
        seed: int,
        flags: Fields,
        programs: dict[str, tuple[str, ...]],
    ) -> None:
        self._console, self._style = console, style
        self._seed, self._flags, self._programs = seed, flags, programs
        self._is_comparison = style in ("markdown", "latex")
        self._rows = Rows(console, self._columns(), "table" if self._is_comparison else style)
        self._means: dict[NoiseSetting, dict[str, Fields | None]] = {}
        self._crops: dict[NoiseSetting, dict[str, Crops | None]] = {}
        self.pictured: Task | None = None  # the image in the figure

    def begin(self, noise: NoiseSetting, name: str, rule: str | None) -> str:
        """Go on to another noise or method, and return the method's full name."""
        self._noise, self._method = noise, f"{name}-{rule}" if rule else name
        self._outcomes: list[Outcome] = []
        self._names: Fields = dict(zip(("sigma", "spin", "rvin"), noise, strict=True))
        self._names |= {"seed": self._seed, "preset": name, "weights": rule}
        self._origin = {"settings": self._settings(name, rule), "version": __version__}
        for results in self._means, self._crops:
            results.setdefault(noise, {})[self._method] = None
        return self._method

    def add(self, outcome: Outcome) -> None:
        self._outcomes.append(outcome)
        names = {"image": str(outcome.task.source)} | self._names
        self._rows.add(record(outcome, names, _SCORES) | self._origin)
        if crops := outcome.fields.get(PREVIEW):
            self.pictured, self._crops[self._noise][self._method] = outcome.task, crops

    def add_mean(self, planned: int) -> None:
        """Average over the images for each seed, and then over the seeds."""
        if not (scores := [it.fields for it in self._outcomes if it.status == "ok"]):
            return
        by_seed = zip(*(fields.get("runs", [fields]) for fields in scores), strict=True)
        left_out = f"the mean leaves out {plural(planned - len(scores), 'image')} that failed"
        row = {"image": "mean", "images": len(scores)} | self._names
        scored = f"{len(scores)} of {len(self._outcomes)}"
        row["status"] = "mean" if self._style == "json" else scored  # scripts count the "ok" rows
        row |= {"error": None} | summed_up([means(runs, _SCORES) for runs in by_seed])
        row |= {"warnings": [left_out] * (len(scores) < planned)} | self._origin
        self._rows.add(row)
        self._means[self._noise][self._method] = row

    def close(self, figure: Path | None) -> None:
        counts = [row["images"] for rows in self._means.values() for row in rows.values() if row]
        if not self._is_comparison:
            self._rows.close()
            if counts and self._style == "table":
                self._console.result(f"\n{self._note(max(counts))}\n")
        elif counts:
            self._console.result(comparison(self._means, self._note(max(counts)), self._style))
        if figure and self.pictured:
            from rwe_cli.batch.review.figure import write_figure

            rows = {"noisy: {:g}, {:g}, {:g}".format(*key): it for key, it in self._crops.items()}
            if backup := write_figure(figure, str(self.pictured.source), rows):
                self._console.note(
                    f"replaced a file that rwe did not write; it is kept as {backup}"
                )

    def _settings(self, name: str, rule: str | None) -> Fields:
        if name not in self._programs:
            return {"preset": name} | ({"weights": rule} if rule else {}) | self._flags
        shared = {key: value for key, value in self._flags.items() if key in _OF_THE_NOISE}
        return {"command": f"{name}={shlex.join(self._programs[name])}"} | shared

    def _note(self, images: int) -> str:
        """Return what a table for people needs to be reproduced."""
        flags, seeds = dict(self._flags), f"seed {self._seed}"
        if (repeats := flags.pop("repeats", 1)) > 1:
            seeds = f"seeds {self._seed} to {self._seed + repeats - 1}"
            seeds += ", with the standard deviation over seeds" * self._is_comparison
        parts = [f"rwe {__version__}", plural(images, "image"), seeds, spelled(flags)]
        return "; ".join(filter(None, parts)) + "."

    def _columns(self) -> list[Column]:
        deviations = [
            Column("psnr_sd", "PSNR SD", PSNR.show),
            Column("ssim_sd", "SSIM SD", SSIM.show),
        ]
        return [
            Column("image", "image"),
            *(Column(key, key, "{:g}".format) for key in ("sigma", "spin", "rvin")),
            *(Column(key, key) for key in ("preset", "weights")),
            *(PSNR, SSIM, Column("seconds", "seconds", "{:.2f}".format)),
            *deviations * ("repeats" in self._flags),
            *[Column("status", "status")] * bool(self._programs),
            *[Column(key, key) for key in ("seed", "settings", "version")] * (self._style == "csv"),
        ]
