"""The arrays and the step under way, as the other kernels share them."""
