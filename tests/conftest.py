import gc
import os

# The tests run side by side, and a spinning OpenMP thread would starve its neighbour
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("NUMBA_NUM_THREADS", "4")

# Compiling leaves millions of objects, which the collector would otherwise look at again and again
gc.set_threshold(200_000, 50, 100)
