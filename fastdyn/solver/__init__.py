"""From a model to arrays, through the compiled time loop, to a result."""
