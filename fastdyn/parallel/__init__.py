"""Sharing the work among threads and ranks."""
