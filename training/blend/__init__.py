"""The blend net: its examples, which the engine itself makes, and its trainer."""
