"""Which pixels of an image are measurements, how they are laid out, and on what scale."""
