"""A profile from the engine's own estimate, for images that are neither repeats nor flat."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.blocks.scenes import plan_blocks
from rwe_cli.engine.frames.sampling import sample_squares
from rwe_cli.engine.model.axes import unnamed_axes
from rwe_cli.engine.model.bands import variance_of
from rwe_cli.engine.model.bases import from_opponent
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.model.profile import ChannelNoise
from rwe_cli.engine.noise.description import Description
from rwe_cli.engine.noise.diagnosis import Diagnosis
from rwe_cli.engine.pipeline import diagnosed
from rwe_cli.profiles.parts import Component, ProfileError

_QUANTILES = np.linspace(0.02, 0.98, 13)  # of the values, at which the variance is stored


def estimated_component(stacks: Sequence[Sequence[StackPlane]]) -> Component:
    """Return the noise of the image with the median sigma. A long stack is judged in its middle."""
    found = []
    for planes in stacks:
        blocks = plan_blocks(planes, unnamed_axes((len(planes),)))
        block = blocks[len(blocks) // 2]
        for scene in diagnosed({i: planes[i].checked() for i in block.planes}, block):
            if not all(it.constant for it in scene.stack.whole.descriptions):
                found.append((scene.stack.whole.noise.sigma, _component(scene.stack.whole)))
    if not found:
        raise ProfileError("no two measured samples differ, so there is no noise to measure")
    return sorted(found, key=lambda pair: pair[0])[len(found) // 2][1]


def _component(diagnosis: Diagnosis) -> Component:
    frame = diagnosis.frame
    squares, known = sample_squares(frame.planes, frame.ignored)
    values = np.unique(np.quantile(squares[known].astype(float), _QUANTILES))
    pairs = enumerate(zip(diagnosis.descriptions, diagnosis.noise.channels, strict=True))
    channels = (_channel(noise, sigma, number, values) for number, (noise, sigma) in pairs)
    return Component(tuple(channels), diagnosis.noise.mosaic)


def _channel(noise: Description, sigma: float, number: int, values: Samples) -> ChannelNoise:
    report, mixture = noise.report, noise.mixture
    sigmas = noise.sigma_at(values)
    if report.model == "speckle" and not noise.field:
        sigmas = sigmas * values.clip(0) / (np.median(values) or 1)
    knots = [0] if np.ptp(sigmas) == 0 else [0, -1] if report.gain else slice(None)
    share = 1 if report.gain else sigma / (report.sigma or 1)  # one line serves all channels
    holes = max(report.spin - mixture.spin, 0) / 2
    found = ChannelNoise(
        model=report.model,
        sigma=sigma,
        brightness=tuple(values[knots].tolist()),
        variance=tuple(np.square(sigmas[knots] * share).tolist()),
        pepper=float(mixture.pepper + holes),
        salt=float(mixture.salt + holes),
        rvin=float(mixture.rvin),
        hits=float(noise.outliers),
        smear_odds=noise.smear_odds,
    )
    if not noise.field or noise.field.whiteness == 1:
        return found
    spectrum = noise.field.spectrum
    mix = from_opponent(np.eye(len(spectrum), dtype=np.float32))
    own, following = mix[number % len(mix)], mix[(number + 1) % len(mix)]
    energies = own**2 @ spectrum
    correlation = (own * following) @ spectrum / np.sqrt(energies * (following**2 @ spectrum))
    return replace(
        found,
        model="correlated",
        spectrum=tuple((energies / variance_of(energies[None])).clip(1e-6).tolist()),
        correlation=tuple((correlation.clip(-1, 1) * (len(mix) == 3)).tolist()),
    )
