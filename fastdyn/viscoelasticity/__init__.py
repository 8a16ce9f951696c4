"""Creep and relaxation of a linear viscoelastic material at one point."""

from fastdyn.viscoelasticity.point import MaterialPoint, Response, isotropic_compliance

__all__ = ["MaterialPoint", "Response", "isotropic_compliance"]
