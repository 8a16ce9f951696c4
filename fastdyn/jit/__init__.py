"""Numba plumbing that knows no physics."""
