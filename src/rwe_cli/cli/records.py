"""An outcome as a JSON object, and as a line for people."""

from collections.abc import Iterable

from rwe_cli.batch.task import PREVIEW, Fields, Outcome, label
from rwe_cli.cli.console import Console

NOISE_KEYS = ("sigma", "spin", "rvin", "model", "gain", "offset", "mosaic", "nodata")
ESTIMATE_KEYS = (*NOISE_KEYS, "channels")
DENOISE_KEYS = (
    *NOISE_KEYS,
    "defects",
    "suspects",
    "planes",
    "changed",
    "reason",
    "doubtful",
    "doubt",
    "summary",
    "backups",
)
CHECK_KEYS = ("doubtful", "doubt", "spots", "detail", "gain_db")


def record(outcome: Outcome, names: Fields, keys: Iterable[str]) -> Fields:
    """Return `names`, the status and the job's fields.

    `keys` are None if the job did not finish.
    """
    status = {"status": outcome.status, "error": outcome.error}
    fields = {key: value for key, value in outcome.fields.items() if key != PREVIEW}
    return names | status | dict.fromkeys(keys) | fields | {"warnings": outcome.warnings}


def show_written(
    console: Console,
    outcome: Outcome,
    keys: Iterable[str],
    as_json: bool,
    origin: Fields | None = None,
) -> None:
    """Tell of one input and its output. A failure has had its line on standard error.

    `origin` has the fields that all files of the run share.
    """
    task = outcome.task
    source, target = label(task.source), label(task.target)
    for backup in outcome.fields.get("backups", ()):
        console.note(f"replaced an image that rwe did not write; it is kept as {backup}")
    if as_json:
        fields = record(outcome, {"input": source, "output": target}, keys)
        console.json(fields | {"seconds": round(outcome.seconds, 3)} | (origin or {}))
        return
    if outcome.status == "failed" or (console.quiet and outcome.status != "planned"):
        return
    line = f"{source} -> {target}"
    if outcome.status == "ok":
        line += f": {_describe(outcome.fields)}, {outcome.seconds:.1f} s"
    elif outcome.status == "skipped":
        line += ": skipped, it exists"
    (console.line if task.target else console.note)(line)


def _describe(fields: Fields) -> str:
    """Return what `denoise` did, or the noise that `add-noise` made."""
    if "summary" in fields:
        return str(fields["summary"])
    rates = f"spin {fields['spin']:.3f}, rvin {fields['rvin']:.3f}"
    return f"sigma {number(fields['sigma'])}, {rates}, seed {fields['seed']}"


def number(value: float) -> str:
    """Format a value of any scale to about four significant digits."""
    return f"{value:.0f}" if 1000 <= abs(value) < 1e10 else f"{value:.4g}"


def show_check(console: Console, outcome: Outcome, as_json: bool) -> None:
    """Print what denoising a file would gain and lose."""
    fields = record(outcome, {"input": label(outcome.task.source)}, CHECK_KEYS)
    if as_json:
        console.json(fields | {"seconds": round(outcome.seconds, 3)})
    elif outcome.status == "ok":
        verdict = "doubtful" if fields["doubtful"] else "not doubtful"
        console.line(f"{fields['input']}: {verdict} (doubt {fields['doubt']:.2f})")
        console.line(f"Spots kept, by signal-to-noise ratio: {_shares(fields['spots'], 'snr')}")
        console.line(f"Gratings kept, by period in pixels: {_shares(fields['detail'], 'period')}")
        if (gain := fields["gain_db"]) is not None:
            console.line(f"Gain: {gain:.2f} dB")


def _shares(probes: Iterable[Fields], key: str) -> str:
    kept = (
        (it[key], "no room" if it["kept"] is None else f"{round(100 * it['kept'])}%")
        for it in probes
    )
    return ", ".join(f"{share} at {size}" for size, share in kept)


def show_iterations(console: Console, outcome: Outcome) -> None:
    """Print the PSNR after each iteration, and then the scores of the result."""
    say = console.line if outcome.task.target else console.note
    for step in outcome.fields["iterations"]:
        say(f"outer {step['outer']:2} inner {step['inner']:2}  PSNR {step['psnr']:.2f} dB")
    psnr, ssim = outcome.fields["psnr"], outcome.fields["ssim"]
    say(f"result             PSNR {psnr:.2f} dB, SSIM {ssim:.4f}")
