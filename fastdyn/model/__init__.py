"""What the user describes, validated. The attribute names are the keys of a case file."""

from fastdyn.model.amplitude import Amplitude
from fastdyn.model.body import Body
from fastdyn.model.case import Case
from fastdyn.model.conditions import Load, Probe, Support
from fastdyn.model.contact import Contact
from fastdyn.model.materials import Material
from fastdyn.model.obstacle import Obstacle
from fastdyn.model.schedule import Output, Time

__all__ = [
    "Amplitude",
    "Body",
    "Case",
    "Contact",
    "Load",
    "Material",
    "Obstacle",
    "Output",
    "Probe",
    "Support",
    "Time",
]
