"""Whether an image's noise is plainly not that of its profile.

Texture only adds to the energy of the calmest cells, so less than the profile's is conclusive. More
counts only if it has the profile's spectrum, as a scene's detail rarely does.
"""

from collections.abc import Sequence

import numpy as np

from rwe_cli.engine.frames.flat_regions import outside_flat_regions
from rwe_cli.engine.model.bands import CELL, FINE, TERMS, band_energies, cell_means
from rwe_cli.engine.model.profile import ChannelNoise
from rwe_cli.engine.noise.measured_field import variance_at
from rwe_cli.engine.noise.measurements import Measurements

_MIDDLE = (FINE == 0) * (TERMS >= 4) * TERMS  # the weights of the bands below the finest
_CALM_FRACTION, _MIN_CELLS = 0.15, 12
_MAX_RATIO = 1.5  # between the sigma that is seen and the profile's, either way
_MAX_UNEVENNESS = 1.2  # between that ratio in other bands or in more cells, for noise
_CLIPPING_SIGMAS = 2.0  # from a limit, within which a cell has lost some of its noise
_WARNING = (
    "the calmest parts show noise about {:.2g} times as strong as the profile's; if it was measured"
    " with other settings, measure it again or drop --profile"
)


def mismatch_warnings(
    image: Measurements, channels: Sequence[ChannelNoise], impulses: bool
) -> tuple[str, ...]:
    """Return the warning, if one is due. The profile's own `impulses` excuse any excess."""
    low, high, scale = image.blank.low, image.blank.high, image.scale
    rows, columns = (side // CELL * CELL for side in image.y.shape[1:])
    if not rows * columns:
        return ()
    planes = image.y, outside_flat_regions(image.y, image.known, low, high).astype(np.float32)
    y, known = (a[:, :rows, :columns].reshape(len(channels), -1, columns) for a in planes)
    means, energies = cell_means(y), band_energies(y)
    variances = np.array(list(map(variance_at, channels, scale.inverse(means))))
    variances = variances / scale.unit / scale.unit + 1e-12
    room = np.minimum(means - low, high - means) > _CLIPPING_SIGMAS * np.sqrt(variances)
    usable = room & (cell_means(known) > 0.9)
    if usable.sum() < _MIN_CELLS:
        return ()
    spectra = np.array([it.spectrum for it in channels])[..., None, None]
    fine, middle = (
        (np.tensordot(w, energies, (0, 1)) / (np.tensordot(w, spectra, (0, 1)) * variances))[usable]
        for w in (FINE, _MIDDLE)
    )
    calm = fine + middle <= np.quantile(fine + middle, _CALM_FRACTION)
    least, most = sorted(float(np.sqrt(ratios[calm].mean())) for ratios in (fine, middle))
    most = max(most, float(np.sqrt(np.quantile(fine, 2 * _CALM_FRACTION))))  # texture is patchy
    is_noise = most < _MAX_UNEVENNESS * least and not impulses
    differs = least < 1 / _MAX_RATIO or (least > _MAX_RATIO and is_noise)
    return (_WARNING.format(least),) if differs else ()
