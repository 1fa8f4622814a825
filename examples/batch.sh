#!/bin/sh
# Corrupt, denoise and score a whole folder. If it is stopped, run it again and it carries on.
# Usage: sh examples/batch.sh [CLEAN_DIR [OUT_DIR]]
set -eu
clean="${1:-$(dirname "$0")}"
out="${2:-build/batch}"
mkdir -p "$out"

rwe add-noise "$clean" "$out/noisy/" --recursive --skip-existing --sigma 15 --rvin 0.2 --seed 1
rwe denoise "$out/noisy" "$out/denoised/" --recursive --skip-existing --json >> "$out/log.jsonl"
rwe evaluate "$clean" "$out/denoised" --recursive --csv > "$out/scores.csv"
cat "$out/scores.csv"
