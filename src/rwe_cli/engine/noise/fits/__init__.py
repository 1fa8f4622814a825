"""Fitting noise models without a net: Gaussian noise with impulses, and Poisson-Gaussian noise."""
