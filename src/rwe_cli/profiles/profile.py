"""The noise of a sensor at one setting."""

import hashlib
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Self

from rwe_cli.engine.model.results import Noise
from rwe_cli.profiles import stored
from rwe_cli.profiles.parts import Component, ProfileError


@dataclass(frozen=True, eq=False)
class Profile:
    """Noise as `measure_profile` or `rwe estimate --save-profile` found it, for `profile=`."""

    dtype: str  # of the samples, as NumPy names it
    method: str  # "repeats", "flat" or "estimate"
    components: tuple[Component, ...]

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a profile. Raise ValueError if it is damaged, huge, or from a newer release."""
        with Path(path).open("rb") as file:
            data = file.read(stored.MAX_BYTES + 1)
        try:
            return cls(*stored.decode(data))
        except ProfileError as error:
            raise ProfileError(f"{path}: {error}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the profile as JSON."""
        Path(path).write_bytes(self.encoded())

    def encoded(self) -> bytes:
        """Return what `save` writes."""
        return stored.encode(self.dtype, self.method, self.components)

    @cached_property
    def digest(self) -> str:
        """What tells this profile from one with any other content."""
        return hashlib.sha256(self.encoded()).hexdigest()

    @property
    def noise(self) -> Noise:
        """A summary, as `estimate_noise` gives it. It pools colours, or takes the median."""
        channels = [channel for component in self.components for channel in component.channels]
        typical = sorted(channels, key=lambda it: it.sigma)[len(channels) // 2]
        colours = len(self.components) == 1 and (len(channels) == 3 or self.components[0].mosaic)
        gain, offset = typical.line
        return Noise(
            fmean(it.sigma**2 for it in channels[:3]) ** 0.5 if colours else typical.sigma,
            fmean(it.pepper + it.salt for it in channels),
            fmean(it.rvin + it.hits for it in channels),
            typical.model,
            gain,
            offset,
            mosaic=self.components[0].mosaic,
            channels=tuple(it.sigma for it in channels),
        )

    @property
    def bad_pixels(self) -> int:
        """How many fixed bad pixels it lists. Each channel of a pixel counts."""
        return sum(len(it.bad_pixels.places) for it in self.components if it.bad_pixels)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Profile) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        noise = self.noise
        return f"<Profile of {self.dtype} by {self.method}: {noise.model}, sigma {noise.sigma:.4g}>"
