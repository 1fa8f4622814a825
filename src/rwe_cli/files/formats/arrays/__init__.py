"""Formats that hold one header and one array."""
