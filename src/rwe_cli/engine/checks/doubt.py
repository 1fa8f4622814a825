"""How likely it is that the removed part was signal, and what to tell the user then.

The doubt is a logistic regression on the statistics of the removed part. `benchmarks/doubt.py` fits
it to simulated right and wrong decisions, and prints `WEIGHTS`.
"""

from dataclasses import asdict, replace

import numpy as np

from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.results import Noise, Residual
from rwe_cli.engine.noise.diagnosis import Diagnosis
from rwe_cli.engine.noise.stated import is_level_stated

# Log odds for each unit of the terms that `terms_of` gives.
WEIGHTS = {
    "likeness": 10.61,
    "fine_likeness": -6.45,
    "tracking": 2.99,
    "share": -0.96,
    "correlation": 3.99,
    "periodicity": 2.69,
    "skewness": -0.03,
    "input_skewness": -0.30,
    "kurtosis": 0.69,
    "colour": 0.69,
    "chroma": -4.11,
    "likeness x correlation": 4.58,
    "likeness x colour": 0.37,
    "skewness x correlation": 2.17,
    "skewness x kurtosis": 0.06,
    "correlation x correlation": -9.62,
    "constant": -3.63,
}
# Pairs of statistics that bear on each other. White noise, for one, excuses likeness and skewness.
_PRODUCTS = [
    ("likeness", "correlation"),
    ("likeness", "colour"),
    ("skewness", "correlation"),
    ("skewness", "kurtosis"),
    ("correlation", "correlation"),
]
MIN_DOUBT = 0.6  # the probability for a warning; about one right decision in 25 reaches it
# From this probability, and this correlation with the result's detail, it was plainly signal.
MIN_PLAIN_DOUBT, MIN_PLAIN_LIKENESS = 0.9, 0.6
# From these values of `Residual`, what went is named as a pattern, or as spots.
_MIN_PERIODICITY, _MIN_SKEWNESS = 1.0, 0.5

# Options that say what to remove, unless they have their defaults.
_INSISTING = "noise_model", "strength", "stripes", "defects"
_DOUBTFUL = (
    "the result is in doubt: {} may have been removed with the noise; compare it with the input,"
    " and give --strength 0.5 to keep more or --only impulses to keep all"
)
_WITHHELD = "what looks like noise is probably {} (give --noise-model correlated to remove it)"
_KEPT = "no noise was removed where it is probably {}; give --noise-model correlated to remove it"


def terms_of(residual: Residual) -> dict[str, float]:
    """Return the regression's terms: the statistics, some of their products, and last 1."""
    terms = asdict(residual)
    return terms | {f"{a} x {b}": terms[a] * terms[b] for a, b in _PRODUCTS} | {"constant": 1.0}


def doubt_of(residual: Residual, prior: float = 0.0) -> float:
    """Return the probability that the result is further from the truth than the input was.

    `prior` adds the log odds of any other evidence.
    """
    terms = terms_of(residual)
    odds = prior + sum(weight * terms[name] for name, weight in WEIGHTS.items())
    return round(float(1 + np.tanh(odds / 2)) / 2, 3)


def judged(diagnosis: Diagnosis, residual: Residual | None) -> Noise:
    """Return the image's noise with its doubt. It has a `reason` if the input is to be kept."""
    noise = diagnosis.noise
    if residual is None:
        return noise
    noise = replace(
        noise, doubt=doubt_of(residual, min(d.disbelief for d in diagnosis.descriptions))
    )
    if noise.doubt < MIN_DOUBT:
        return noise
    plain = noise.doubt >= MIN_PLAIN_DOUBT and residual.likeness >= MIN_PLAIN_LIKENESS
    if plain and not _is_required(diagnosis):
        noise = replace(noise, reason=_WITHHELD.format(_what_went(residual)))
        warning = _KEPT.format(_what_went(residual))
    else:
        warning = _DOUBTFUL.format(_what_went(residual))
    return replace(noise, doubtful=True, warnings=(*noise.warnings, warning))


def without_doubt(noise: Noise) -> Noise:
    """Return the noise as it was before `judged`, for a result that has been discarded."""
    warnings = noise.warnings[:-1] if noise.doubtful else noise.warnings
    return replace(noise, doubt=0.0, doubtful=False, warnings=warnings)


def _is_required(diagnosis: Diagnosis) -> bool:
    """Return whether the caller has said what to remove, or there are impulses that must go."""
    options, usual = diagnosis.options, Options()
    told = any(getattr(options, name) != getattr(usual, name) for name in _INSISTING)
    lost = diagnosis.frame.bad is not None or any(it.impulses for it in diagnosis.descriptions)
    return told or lost or is_level_stated(options) or options.preset == "paper"


def _what_went(residual: Residual) -> str:
    kinds = {
        "a regular pattern such as a weave or a screen": residual.periodicity >= _MIN_PERIODICITY,
        "small bright spots such as particles or stars": residual.skewness >= _MIN_SKEWNESS,
        "fine texture or edges": True,
    }
    return max(kinds, key=kinds.__getitem__)
