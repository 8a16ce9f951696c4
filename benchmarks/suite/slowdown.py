"""Costs for `asv continuous`, which takes a larger figure for a worse one."""

from . import cases


class Slowdown:
    params = (["linear_elastic", "neo_hookean"],)
    param_names = ("material",)

    def track_nanoseconds_per_element_step(self, material):
        return cases.nanoseconds(cases.landing(cases.square(200), material, steps=100), repeats=20)

    track_nanoseconds_per_element_step.unit = "ns"
