"""One file for each material. `interface` says what it must give."""
