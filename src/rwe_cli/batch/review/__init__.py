"""The page on which a run of `denoise` is reviewed."""
