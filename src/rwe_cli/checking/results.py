"""What a check finds."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Spots:
    """Spots of one signal-to-noise ratio. `kept` is None if the image had no room for any."""

    snr: int
    kept: float | None  # the fraction of their amplitude


@dataclass(frozen=True)
class Detail:
    """Gratings of one period, in pixels. `kept` is as for `Spots`."""

    period: int
    kept: float | None


@dataclass(frozen=True)
class Check:
    """What denoising an image would gain and lose."""

    doubtful: bool
    doubt: float  # the probability that it would lose more signal than noise
    spots: tuple[Spots, ...]
    detail: tuple[Detail, ...]
    gain_db: float | None  # None without a second exposure, or if it could not be measured
    warnings: tuple[str, ...] = ()
