import math
from dataclasses import replace

import pytest

from rwe_cli.engine.model.options import OptionError, Options


def test_a_sigma_of_zero_means_only_impulses():
    assert Options(sigma=0).only == "impulses"
    assert replace(Options(sigma=0), threads=1).only == "impulses"
    assert Options(sigma=1).only is None


@pytest.mark.parametrize(
    ("blamed", "given"),
    [
        ("only", {"only": "stars"}),
        ("mosaic", {"mosaic": "RGBG"}),
        ("dtype", {"dtype": "uint8"}),
        ("strength", {"strength": 0}),
        ("strength", {"strength": math.nan}),
        ("gain", {"gain": -1}),
        ("read_noise", {"read_noise": -1}),
        ("psf_fwhm", {"psf_fwhm": math.inf}),
        ("saturation", {"saturation": math.nan}),
        ("nodata", {"nodata": ("0",)}),
        ("sigma", {"only": "impulses", "sigma": 5}),
        ("strength", {"only": "impulses", "strength": 2}),
        ("strength", {"sigma": 0, "strength": 2}),
        ("sigma", {"only": "noise", "sigma": 0}),
        ("spin", {"only": "noise", "spin": 0.1}),
        ("rvin", {"only": "noise", "rvin": 0.1}),
        ("psf_fwhm", {"only": "noise", "psf_fwhm": 2}),
        ("sigma", {"noise_model": "poisson", "sigma": 5}),
        ("sigma", {"noise_model": "speckle", "sigma": 5}),
        ("sigma", {"gain": 2, "sigma": 5}),
        ("sigma", {"read_noise": 0, "sigma": 5}),
        ("gain", {"noise_model": "gaussian", "gain": 2}),
        ("read_noise", {"noise_model": "speckle", "read_noise": 2}),
        ("noise_model", {"preset": "paper", "noise_model": "correlated"}),
        ("psf_fwhm", {"preset": "paper", "psf_fwhm": 2}),
        ("blend", {"preset": "paper", "blend": True}),
        ("blend", {"only": "impulses", "blend": True}),
    ],
)
def test_a_bad_value_or_a_contradiction_names_the_option(blamed, given):
    with pytest.raises(OptionError) as raised:
        Options(**given)
    assert raised.value.option == blamed


@pytest.mark.parametrize(
    "given",
    [
        {"sigma": 0, "spin": 0, "rvin": 0, "preset": "paper", "noise_model": "gaussian"},
        {"only": "impulses", "sigma": 0, "gain": 2, "read_noise": 0, "psf_fwhm": 1.5},
        {"only": "noise", "sigma": 5, "spin": 0, "rvin": 0, "strength": 0.5},
        {"noise_model": "correlated", "sigma": 5, "blend": True},
        {"preset": "paper", "blend": False},
        {"nodata": (0, -1.5, math.nan), "mosaic": "GBRG", "dtype": "float32"},
    ],
)
def test_options_that_agree_are_kept(given):
    options = Options(**given)
    assert {name: getattr(options, name) for name in given} == given
