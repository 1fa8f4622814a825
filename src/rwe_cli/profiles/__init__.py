"""Noise profiles: measuring them, storing them, and handing them to the engine."""
