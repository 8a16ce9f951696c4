"""Explicit finite-element dynamics for long runs with very many impacts."""
