"""The compiled part of the small systems. A user's functions are called by address, so it compiles once."""
