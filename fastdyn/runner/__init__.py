"""A run from its set-up to its files."""
