"""What the caller has said of the noise, which overrides the nets."""

from typing import NamedTuple, Self

from rwe_cli.engine.model.options import Options


def is_level_stated(options: Options) -> bool:
    """Return whether the caller has said how strong the noise is, by a number or by a profile."""
    given = options.sigma, options.gain, options.read_noise, options.profile
    return given != (None, None, None, ())


def faint_share(options: Options) -> float:
    """Return the share to remove of noise that a strength of 1 leaves as grain.

    The strength multiplies it, so a strength of 1.25 removes half of that noise, and 1.5 all.
    """
    return min(2 - 2 / max(options.strength, 1), 1)


class Stated(NamedTuple):
    """The options and the kind of image, as facts about the noise."""

    raw: bool  # the planes are the sites of a mosaic
    white: bool  # it is white and even, after the curve of a stated gain or of a mosaic
    correlated: bool
    present: bool  # there is noise, even where the net sees none
    curved: bool  # a curve is to be fitted, even where the net sees no white noise
    impulses: bool
    unsmeared: bool  # no impulse has been spread over its neighbours

    @classmethod
    def of(cls, options: Options, raw: bool, printed: bool) -> Self:
        """Read the options. A `raw` mosaic is photon noise that nothing has processed.

        In a `printed` image the smear net would take strokes for smears.
        """
        model = options.noise_model
        white = model == "gaussian" or options.gain is not None or raw
        return cls(
            raw=raw,
            white=white,
            correlated=model == "correlated",
            present=not options.allows_white,
            curved=raw or model != "auto",
            impulses=bool(options.spin or options.rvin),
            unsmeared=white or printed or options.rvin == 0,
        )
