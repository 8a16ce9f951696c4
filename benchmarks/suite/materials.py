"""What a step costs in a metal, with damping, and with a user's own energy."""

import math

import fastdyn

from . import cases

METALS = {
    "plastic": {"yield_stress": 1e-3, "hardening": 0.01},
    "tabulated": {"flow_stress": [[k / 50, 1e-3 + 3e-3 * math.sqrt(k / 50)] for k in range(200)]},
    "johnson_cook": {"a": 1e-3, "b": 1e-3, "n": 0.168, "c": 0.0089, "reference_rate": 1e-7, "m": 1.1}
    | {"room_temperature": 0.0, "melting_temperature": 1.0, "specific_heat": 1.0},
}


def stretched(side, rate, analysis="plane_strain", **material):
    """A square that is drawn out evenly at constant volume, from a strain of `rate` times one unit of time."""
    steps, thinning = max(40, 4_000_000 // side**2), 0.5 if analysis == "axisymmetric" else 1.0
    case = fastdyn.Case(
        analysis=analysis,
        materials={"solid": {"density": 1.0, **material}},
        bodies=[
            {
                "name": "block",
                "mesh": cases.square(side),
                "material": "solid",
                "displacement": lambda x: x * [-thinning * rate, rate],
                "velocity": lambda x: x * [-thinning * rate, rate],
            }
        ],
        time={"end": 1.0},
        output={"frames": 0, "history_rows": 2},
    )
    return case.replace(time={"end": steps * cases.check(case)["step"]})


def solid(side, rate, model, **keys):
    return stretched(side, rate, model=model, young=1.0, poisson=0.3, **keys)


def over_neo_hookean(case, side, rate, **keys):
    return cases.ratio(case, solid(side, rate, "neo_hookean", **keys), cases.nanoseconds, rounds=8)


class Metals:
    params = (list(METALS), [100, 700])
    param_names = ("hardening", "cells_per_side")

    def _metal(self, name, side, rate):
        return solid(side, rate, "johnson_cook" if name == "johnson_cook" else "plastic", **METALS[name])

    def track_flowing_over_neo_hookean(self, name, side):
        return over_neo_hookean(self._metal(name, side, 0.05), side, 0.05)

    def track_elastic_over_neo_hookean(self, name, side):
        return over_neo_hookean(self._metal(name, side, 1e-5), side, 1e-5)

    track_flowing_over_neo_hookean.unit = track_elastic_over_neo_hookean.unit = "ratio"


class OwnEnergy:
    params = (["plane_strain", "axisymmetric", "plane_stress"], [100, 700])
    param_names = ("analysis", "cells_per_side")

    def track_over_built_in(self, analysis, side):
        mu, lame = 1 / 2.6, 0.3 / (1.3 * 0.4)

        def energy(i1, i2, j):
            return mu / 2 * (i1 - 3) - mu * math.log(j) + lame / 2 * (j - 1) ** 2

        own = stretched(side, 0.05, analysis, model="hyperelastic", energy=energy)
        return over_neo_hookean(own, side, 0.05, analysis=analysis)

    track_over_built_in.unit = "ratio"


class Damping:
    params = (["mass", "stiffness", "bulk"],)
    param_names = ("kind",)

    def track_over_undamped(self, kind):
        keys = {"bulk_viscosity": True} if kind == "bulk" else {"damping": {kind: 1e-4}}
        return over_neo_hookean(solid(300, 0.05, "neo_hookean", **keys), 300, 0.05)

    track_over_undamped.unit = "ratio"
