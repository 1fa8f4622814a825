"""Checks of what was removed: its significant spots, its likeness to noise, and its totals."""
