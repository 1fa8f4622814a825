"""Which pixels are hot, dead or hit."""
