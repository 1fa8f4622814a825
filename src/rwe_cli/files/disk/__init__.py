"""Replacing files on disk atomically."""
