"""Calibrate the doubt: `python -m benchmarks.doubt PICTURES... [--cases N]`.

Denoises simulated files that are made from the clean pictures in these folders. A decision is wrong
if the result lies further from the truth than the input did. Prints the `WEIGHTS` of a logistic
regression for `engine/checks/doubt.py`, and how the fitted and the shipped weights do on files that
the fit has not seen. Run it again whenever a net or a solver has changed.
"""

import argparse
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.doubt_scenes import simulate
from rwe_cli.engine.checks import doubt
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.pipeline import restore
from training.pictures import load_pictures

MARGIN_DB = 1.0  # a smaller gain or loss is neither right nor wrong
MIN_CHANGE = 1.5  # levels, root mean square; a smaller change does no harm worth a warning
RIDGE = 0.3  # on the weights of standardised terms
FOLDS = 5


def outcome(case):
    """Return the removed part's statistics and whether removing it was wrong, or None if moot."""
    with patch.object(doubt, "MIN_PLAIN_DOUBT", np.inf):
        result = restore(case.noisy, Options(threads=1, **case.options), keep_mask=True)
    if result.residual is None or result.repaired.all():
        return None
    image, clean = result.image.astype(float), case.clean.astype(float)
    before, after, change = (
        np.mean(np.square(a - b)[~result.repaired]) + 1e-9
        for a, b in ((case.noisy, clean), (image, clean), (image, case.noisy))
    )
    gain = 10 * np.log10(before / after)
    if abs(gain) < MARGIN_DB or (gain < 0 and change < MIN_CHANGE**2):
        return None
    return result.residual, gain < 0


def fit(terms, wrong):
    """Return the weights of the terms, of which the last is the constant."""
    mean, spread = terms[:, :-1].mean(0), terms[:, :-1].std(0) + 1e-9
    standard = np.column_stack([(terms[:, :-1] - mean) / spread, terms[:, -1]])

    def loss(weights):
        odds = np.where(wrong, -1, 1) * (standard @ weights)
        return np.logaddexp(0, odds).sum() + RIDGE * np.square(weights[:-1]).sum()

    *slopes, constant = minimize(loss, np.zeros(terms.shape[1])).x
    return np.append(slopes / spread, constant - slopes / spread @ mean)


def report(name, doubts, likeness, wrong):
    doubtful = doubts >= doubt.MIN_DOUBT
    plain = (doubts >= doubt.MIN_PLAIN_DOUBT) & (likeness >= doubt.MIN_PLAIN_LIKENESS)
    shares = (
        f"{flag[these].mean():.1%}" for flag in (doubtful, plain) for these in (wrong, ~wrong)
    )
    print(f"| {name} | {' | '.join(shares)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pictures", nargs="+", type=Path, help="folders of clean PNG or WebP files")
    parser.add_argument("--cases", type=int, default=2000)
    arguments = parser.parse_args()
    pictures = load_pictures(arguments.pictures).training
    outcomes = (outcome(simulate(seed, pictures)) for seed in range(arguments.cases))
    residuals, wrong = zip(*filter(None, outcomes), strict=True)
    terms, wrong = np.array([[*doubt.terms_of(r).values()] for r in residuals]), np.array(wrong)

    print("WEIGHTS = {")
    for name, weight in zip(doubt.terms_of(residuals[0]), fit(terms, wrong), strict=True):
        print(f'    "{name}": {weight:.2f},')
    print(f"}}\n\n{wrong.sum()} wrong and {np.sum(~wrong)} right decisions\n")
    unseen, likeness = np.empty(len(wrong)), np.array([r.likeness for r in residuals])
    for fold in range(FOLDS):
        held = np.arange(len(wrong)) % FOLDS == fold
        unseen[held] = expit(terms[held] @ fit(terms[~held], wrong[~held]))
    print("| Weights | Doubtful, of wrong | of right | Plainly signal, of wrong | of right |")
    print("|---|---|---|---|---|")
    report("Fitted, cross-validated", unseen, likeness, wrong)
    report("Shipped", np.array([doubt.doubt_of(r) for r in residuals]), likeness, wrong)


if __name__ == "__main__":
    main()
