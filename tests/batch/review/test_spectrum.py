import numpy as np
import pytest

from rwe_cli.batch.review.spectrum import radial_spectrum

WHITE = np.random.default_rng(0).normal(0, 1, (2, 512, 512))


def test_white_noise_has_its_deviation_at_every_frequency_whatever_is_missing():
    noise = WHITE * [[[3]], [[7]]]
    noise[:, :100] = noise[:, ::3, ::5] = np.nan
    frequencies, amplitudes = radial_spectrum(noise)
    assert (frequencies[0], frequencies[-1]) == (1 / 32, 0.5)
    assert amplitudes == pytest.approx(np.repeat([[3], [7]], 16, axis=1), rel=0.1)


def test_blurred_noise_follows_the_filter_s_response():
    squared = np.add.outer(*[np.fft.fftfreq(512) ** 2] * 2)
    blurred = np.fft.ifft2(np.fft.fft2(WHITE) * np.exp(-10 * squared)).real
    frequencies, amplitudes = radial_spectrum(blurred)
    assert amplitudes.mean(axis=0) == pytest.approx(np.exp(-10 * frequencies**2), rel=0.1)


def test_too_little_to_measure():
    assert radial_spectrum(WHITE[:, :7]) is None
    assert not radial_spectrum(np.full((1, 9, 9), np.nan))[1].any()
