"""Stacks that are not held in memory: large files, sequences of files, and films."""
