"""A million uneven steps of a material point with two branches and all six components."""

import numpy as np

from fastdyn.viscoelasticity import MaterialPoint, isotropic_compliance


class MillionSteps:
    params = (("creep", "relax"), ("euler", "crank-nicolson", "exact"))
    param_names = ("test", "scheme")

    def setup(self, test, scheme):
        branches = [(isotropic_compliance(1.125, 0.125), 5.0), (isotropic_compliance(0.9, 0.35), 70.0)]
        self.impose = getattr(MaterialPoint(isotropic_compliance(0.375, 0.3125), branches), test)
        self.time = np.random.default_rng(0).uniform(0.01, 1.0, 1_000_001).cumsum()
        self.history = np.sin(self.time[:, None] / np.arange(1, 7))
        self.impose(self.time[:2], self.history[:2], scheme)

    def time_steps(self, test, scheme):
        self.impose(self.time, self.history, scheme)
