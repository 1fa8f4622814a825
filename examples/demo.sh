#!/bin/sh
# Corrupt a picture, denoise it without naming the noise, and score both.
# Usage: sh examples/demo.sh [OUT_DIR]
set -eu
clean="$(dirname "$0")/camera.png"
out="${1:-build/demo}"
mkdir -p "$out"

rwe add-noise "$clean" "$out/noisy.png" --sigma 30 --spin 0.5 --seed 1
rwe denoise "$out/noisy.png" "$out/denoised.png"
rwe evaluate "$clean" "$out/noisy.png" "$out/denoised.png"
