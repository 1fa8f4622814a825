"""The iterations that recover an image from white noise and impulses."""
