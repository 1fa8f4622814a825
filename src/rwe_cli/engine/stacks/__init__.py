"""Denoising the planes of a stack together: likeness, motion, tubes of patches, and solvers."""
