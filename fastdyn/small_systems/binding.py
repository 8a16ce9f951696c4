"""Turn a system into what the compiled code takes, and its failures back into errors."""

from typing import NoReturn

import numpy as np

from fastdyn.errors import InputError, RunError
from fastdyn.jit.tasks import address_of
from fastdyn.small_systems.callbacks import Callback
from fastdyn.small_systems.checks import Floats
from fastdyn.small_systems.kernels.forces import differentiate
from fastdyn.small_systems.kernels.loop import linearize
from fastdyn.small_systems.kernels.state import Call, Contacts, Model
from fastdyn.small_systems.systems import LinearSystem, System


class Binding:
    """A system with its functions compiled, and working memory for one thread."""

    def __init__(self, system: System, q: Floats, v: Floats, parameters: Floats) -> None:
        self.system, dofs = system, system.dofs
        self.call = Call(
            q=q.copy(),
            v=v.copy(),
            parameters=parameters.copy(),
            out=np.zeros(2 * dofs * dofs),
            culprit_arguments=np.zeros(1 + 2 * dofs),
        )
        self.callbacks = {name: Callback(each, self.call) for name, each in system.functions.items()}
        stiffness, damping, dead_load = np.zeros((dofs, dofs)), np.zeros((dofs, dofs)), np.zeros(dofs)
        if isinstance(system, LinearSystem):
            stiffness, damping, dead_load = system.stiffness, system.damping, system.dead_load
        linear = isinstance(system, LinearSystem)
        self.model = Model(
            call=self.call,
            linear=linear,
            uses_velocity=bool(damping.any()) if linear else system.functions["force"].uses_velocity,
            force=self._address("force"),
            jacobian=self._address("jacobian"),
            potential=self._address("potential"),
            mass=system.mass,
            inverse_mass=system.inverse_mass,
            by_q=-system.inverse_mass @ stiffness,
            by_v=-system.inverse_mass @ damping,
            stiffness=0.5 * (stiffness + stiffness.T),
            dead_load=dead_load,
            dead_acceleration=system.inverse_mass @ dead_load,
            differentiate=0 if linear else address_of(differentiate, Model),
            acceleration=np.zeros(dofs),
            nudged=np.zeros(dofs),
        )

    def _address(self, name: str) -> int:
        return self.callbacks[name].address if name in self.callbacks else 0

    def contacts(self) -> Contacts:
        system, count = self.system, len(self.system.constraints)
        gaps, gradients = (
            np.array([self._address(each.name) for each in system.constraint_functions(part)], np.int64)
            for part in ("gap", "gradient")
        )
        return Contacts(
            gap_functions=gaps,
            gradient_functions=gradients,
            restitution=np.array([each.restitution for each in system.constraints], float),
            gap=np.zeros(count),
            gradient=np.zeros((count, system.dofs)),
            response=np.zeros((count, system.dofs)),
            compliance=np.zeros(count),
            allowance=np.zeros(count),
            impulse=np.zeros(count),
            last_impulse=np.zeros(count),
            unrecorded_impulse=np.zeros(count),
        )

    def linearized(self, q: Floats, v: Floats, parameters: Floats) -> Floats:
        """`M^-1 K` and `M^-1 C` at a state at time 0, stacked."""
        call, model = self.call, self.model
        if not isinstance(self.system, LinearSystem):
            call.t, call.q[:], call.v[:], call.parameters[:] = 0.0, q, v, parameters
            linearize(model)
            if call.raised:
                self.raise_failure()
        return -np.array([model.by_q, model.by_v])

    def raise_failure(self) -> NoReturn:
        """Report the user's function that failed in compiled code, with Python's own exception."""
        callback = next(each for each in self.callbacks.values() if each.address == self.call.culprit)
        (t,), q, v = np.split(self.call.culprit_arguments, [1, 1 + self.system.dofs])
        where = f"at t = {t:g}, q = {q}, v = {v}"
        try:
            if callback.errors:
                raise callback.errors[0]
            callback.function(t, q, v, self.call.parameters)
        except InputError as error:
            raise InputError(f"{error} This was {where}.") from None
        except Exception as error:
            raise RunError(f"{callback.function.name} raised {error!r} {where}.") from error
        raise RunError(f"{callback.function.name} failed {where} when compiled, though not in Python.")
