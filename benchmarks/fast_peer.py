"""The AVX2 BM3D of `vapoursynth-bm3dcpu`, which has wheels for Python 3.12 on x86-64 only."""

import numpy as np

try:
    import vapoursynth

    PLUGIN = vapoursynth.core.bm3dcpu
except (ImportError, AttributeError):
    PLUGIN = None

MISSING = "bm3dcpu is left out: it needs Python 3.12 on x86-64"
SEARCHES = (8, 9), (4, 9), (3, 19)  # its step between blocks, and its range


def bm3dcpu(noisy, sigma, step, reach):
    """Both stages on one thread, for a grey image on 0..255."""
    vapoursynth.core.num_threads = 1
    height, width = noisy.shape
    empty = vapoursynth.core.std.BlankClip(None, width, height, vapoursynth.GRAYS, 1)

    def with_samples(n, f):
        frame = f.copy()
        np.copyto(np.asarray(frame[0]), noisy / 255)
        return frame

    source = vapoursynth.core.std.ModifyFrame(empty, empty, with_samples)
    settings = {"sigma": sigma, "block_step": step, "bm_range": reach}
    pilot = PLUGIN.BM3D(source, **settings)
    return 255 * np.asarray(PLUGIN.BM3D(source, ref=pilot, **settings).get_frame(0)[0])
