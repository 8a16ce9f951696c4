"""The price of the step rules, and the run of a million impacts."""

from pathlib import Path

import fastdyn

from . import cases, granular

EXAMPLES = Path(fastdyn.__file__).parent / "examples"


def example(name, **time):
    case = fastdyn.load_case(EXAMPLES / f"{name}.toml")
    return case.replace(time=case.time.replace(**time), output={"frames": 0})


CASES = {
    "drum": lambda step: example("drum", step=step, end=100.0),
    "ring": lambda step: example("ring", step=step, end=0.9),
    "block": lambda step: cases.landing(cases.square(500), "neo_hookean", steps=300, step=step),
    "discs": lambda step: (box := granular.box(1000, 600)).replace(time=box.time.replace(step=step)),
}


class Price:
    params = (list(CASES),)
    param_names = ("case",)

    def track_energy_over_cfl(self, name):
        return cases.ratio(CASES[name]("energy"), CASES[name]("cfl"))

    def track_auto_over_cfl(self, name):
        return cases.ratio(CASES[name]("auto"), CASES[name]("cfl"))

    track_auto_over_cfl.unit = track_energy_over_cfl.unit = "ratio"


class MillionImpacts:
    def setup_cache(self):
        return fastdyn.run(example("drum")).summary

    def track_seconds(self, summary):
        return summary["stepping_seconds"]

    def track_share_left_open(self, summary):
        return summary["steps_left_open"] / summary["steps"]

    track_seconds.unit = "seconds"
    track_share_left_open.unit = "share of steps"
