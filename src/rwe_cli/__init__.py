"""Remove noise, impulses and hot pixels from images."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rwe_cli.api import check, denoise, estimate_noise, measure_profile
    from rwe_cli.checking.results import Check
    from rwe_cli.engine.model.results import Noise, NoiseWarning, Step
    from rwe_cli.metrics import psnr, ssim
    from rwe_cli.noise import add_noise
    from rwe_cli.profiles.profile import Profile

__version__ = "0.2.0"
__all__ = [
    "Check",
    "Noise",
    "NoiseWarning",
    "Profile",
    "Step",
    "add_noise",
    "check",
    "denoise",
    "estimate_noise",
    "measure_profile",
    "psnr",
    "ssim",
]

_MODULE_OF = {
    "Check": "checking.results",
    "Noise": "engine.model.results",
    "NoiseWarning": "engine.model.results",
    "Profile": "profiles.profile",
    "Step": "engine.model.results",
    "add_noise": "noise",
    "check": "api",
    "denoise": "api",
    "estimate_noise": "api",
    "measure_profile": "api",
    "psnr": "metrics",
    "ssim": "metrics",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `rwe --help` loads neither NumPy nor numba."""
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
