"""Offsets that run along whole columns or rows, as thermal cameras and tomography have them.

Between columns j and j + 1 the typical step is d[j] = s[j + 1] - s[j] + e[j], where s are the
offsets and e is what the scene adds. The offsets minimise

    sum (d[j] - s[j + 1] + s[j])^2 / var(e[j]) + sum s[j]^2 / var(s[j])

Both variances are reweighted as for heavy tails. So an edge of the scene stays, which would take
many offsets to explain, and a lone strong stripe goes.
"""

from collections.abc import Sequence

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples, within_type

_MAX_ROWS = 512  # from which a pattern is measured
_SEGMENTS = 8  # parts of a column; the scene's steps differ between them, and a stripe's do not
_MIN_LENGTH = 16  # pixels; a shorter line is no evidence
_ROUNDS = 6  # of reweighting
_TAIL = 4.0  # degrees of freedom of both priors
# A scene's slopes add up over many columns, so a step is doubted more than its segments suggest:
_DRIFT, _SLIP = 2.5, 0.01  # by this factor, and by this fraction of the offsets' variance
_MAD = 1.48  # a normal standard deviation over its median absolute value
_MIN_SPIN = 1e-3  # of the pixels; so many at one limit are clipped, or salt and pepper
_GOLDEN = (5**0.5 - 1) / 2
_HINT_SIDE, _HINT_LINES = 192, 96  # of the part in which evident stripes are sought
_EVIDENT_SHARE, _EVIDENT_AGREEMENT = 0.3, 0.8  # of the pixels' roughness; of the lines' signs


def without_stripes(
    planes: Sequence[Samples], ignored: Sequence[Mask], direction: str
) -> list[Samples]:
    """Return (rows, columns) planes of one sensor without their offsets, in the same type.

    The pattern that all planes share is taken from all of them, and then each plane's own.
    `direction` is "columns", "rows" or "both". `ignored` pixels and clipped ones do not change.
    """
    results = list(planes)
    if direction != "rows":
        results = _without_columns(results, ignored)
    if direction != "columns":
        turned = _without_columns([plane.T for plane in results], [mask.T for mask in ignored])
        results = [np.ascontiguousarray(plane.T) for plane in turned]
    return results


def _without_columns(planes: Sequence[Samples], ignored: Sequence[Mask]) -> list[Samples]:
    if min(planes[0].shape) < _MIN_LENGTH:
        return list(planes)
    fixed = [_fixed(plane, mask) for plane, mask in zip(planes, ignored, strict=True)]
    shared = np.zeros(planes[0].shape[1])
    if len(planes) > 1:
        stride = -(-len(planes) * len(planes[0]) // (2 * _MAX_ROWS))
        parts = [
            _rows(*pair, k % stride, stride)
            for k, pair in enumerate(zip(planes, fixed, strict=True))
        ]
        shared = column_offsets(np.vstack(parts))
    stride = -(-len(planes[0]) // _MAX_ROWS)
    return [
        _subtracted(plane, shared + column_offsets(_rows(plane, mask, 0, stride) - shared), mask)
        for plane, mask in zip(planes, fixed, strict=True)
    ]


def _fixed(plane: Samples, ignored: Mask) -> Mask:
    """Return the ignored pixels, and the clipped areas, in which no offset shows."""
    fixed = ignored | ~np.isfinite(plane)
    if fixed.all():
        return fixed
    for limit in (values := plane[~fixed]).min(), values.max():
        at_limit = plane == limit
        if at_limit.mean() > _MIN_SPIN:
            fixed |= at_limit
        pairs = at_limit[:, 1:] & at_limit[:, :-1]
        fixed[:, 1:] |= pairs
        fixed[:, :-1] |= pairs
    return fixed


def _rows(plane: Samples, fixed: Mask, first: int, stride: int) -> Samples:
    return np.where(fixed[first::stride], np.nan, plane[first::stride].astype(float))


def column_offsets(image: Samples) -> Samples:
    """Return each column's offset, with a mean of 0. NaN is ignored."""
    steps = np.diff(image)
    known = np.isfinite(steps)
    if not (unit := float(np.abs(steps[known]).sum() / max(known.sum(), 1))):
        return np.zeros(image.shape[1])
    typical, doubt = _typical_steps(np.where(known, steps / unit, 0).astype(np.float32), known)
    bends = np.diff(typical)[np.isfinite(doubt[1:] + doubt[:-1])]
    if not len(bends):
        return np.zeros(image.shape[1])
    floor = float(np.median(doubt[np.isfinite(doubt)]))
    variance = max(((_MAD * np.median(abs(bends))) ** 2 - floor) / 6, floor / 50)
    doubt = _DRIFT * doubt + _SLIP * variance
    errors, sizes = doubt, np.full(image.shape[1], variance)
    for done in range(_ROUNDS):
        offsets = _solved(typical, 1 / errors, 1 / sizes)
        errors = (_TAIL * doubt + (typical - np.diff(offsets)) ** 2) / (_TAIL + 1)
        sizes = (_TAIL * variance + offsets**2) / (_TAIL + 1)
        if not done:  # a step that the next one undoes is a stripe, and any other large one an edge
            sizes[1:-1] += np.maximum(-typical[1:] * typical[:-1], 0) / _TAIL
    result: Samples = (offsets - offsets.mean()) * unit
    return result


def _typical_steps(steps: Samples, known: Mask) -> tuple[Samples, Samples]:
    """Return each column's step where the scene is calm, and the variance of that estimate."""
    ranked = np.sort(np.where(known, steps, np.inf).T)
    counts = known.sum(0)
    typical = np.where(counts > 0, ranked[np.arange(len(ranked)), counts // 2], 0)
    starts = np.linspace(0, len(steps), _SEGMENTS, endpoint=False).astype(int)
    spread = float(np.median(abs(steps - typical)[::3, ::3][known[::3, ::3]].tolist() or [1.0]))
    for _ in range(2):
        squares = np.pad(np.square(steps - typical), ((2, 2), (1, 1)), "edge")
        squares = squares[:, :-2] + squares[:, 1:-1] + squares[:, 2:]
        busy = sum(squares[k : k + len(steps)] for k in range(5)) / np.float32(15)
        weights = known / np.square(busy + np.float32(2 * spread**2 + 1e-4))
        mass, total = (np.add.reduceat(a, starts) for a in (weights, weights * steps))
        typical = (total.sum(0) / (mass.sum(0) + 1e-20)).astype(np.float32)
    doubt = np.square(total - mass * typical).sum(0) / (mass.sum(0).astype(float) ** 2 + 1e-30)
    doubt += np.median(doubt) / 2 + 1e-6
    return typical.astype(float), np.where(counts >= _MIN_LENGTH // 2, doubt, np.inf)


def _solved(steps: Samples, trust: Samples, stiffness: Samples) -> Samples:
    """Solve the tridiagonal normal equations."""
    from scipy.linalg import solveh_banded  # slow to import, and seldom needed

    before, after = np.append(0, trust), np.append(trust, 0)
    pull = np.append(0, trust * steps) - np.append(trust * steps, 0)
    result: Samples = solveh_banded(np.stack([-before, before + after + stiffness]), pull)
    return result


def _subtracted(plane: Samples, offsets: Samples, fixed: Mask) -> Samples:
    """Subtract the offsets. Integers are dithered down each column, which keeps its mean."""
    if plane.dtype.kind == "f":
        return np.where(fixed, plane, (plane - offsets).astype(plane.dtype))
    turns = np.arange(len(plane))[:, None] * _GOLDEN % 1
    values = within_type(plane - np.floor(offsets + turns), plane.dtype)
    return np.where(fixed, plane, values.astype(plane.dtype))


@np.errstate(over="ignore", invalid="ignore")
def evident_stripes(plane: Samples) -> str | None:
    """Return "columns", "rows" or "both" if most such lines stand out in both of their halves."""
    found = []
    for name, lines in ("columns", plane), ("rows", plane.T):
        left = max(lines.shape[1] - _HINT_SIDE, 0) // 2
        part = lines[:: -(-len(lines) // _HINT_LINES), left : left + _HINT_SIDE]
        if min(part.shape) < 3 * _MIN_LENGTH:
            continue
        bends, half = np.diff(part.astype(float), 2), len(part) // 2
        first, second = (np.sort(a, 0)[len(a) // 2] for a in (bends[:half], bends[half:]))
        first, second = (a - np.median(a) for a in (first, second))  # bright spots bend all alike
        size, roughness = np.median(abs(first + second)) / 2, np.median(abs(bends[::4]))
        agree = np.mean(first * second > 0) > _EVIDENT_AGREEMENT
        if agree and size > _EVIDENT_SHARE * roughness:
            found.append(name)
    return "both" if len(found) == 2 else found[0] if found else None
