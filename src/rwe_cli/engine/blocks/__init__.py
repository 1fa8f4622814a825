"""Dividing a stack into blocks and runs of like planes, and a plane into tiles."""
