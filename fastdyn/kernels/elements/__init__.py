"""One file for each element, and the passes over them."""
