"""Everything that the time loop works on."""

from fastdyn.kernels.amplitudes import Amplitudes
from fastdyn.kernels.clock import Clock
from fastdyn.kernels.constraints import Constraints
from fastdyn.kernels.history import History
from fastdyn.kernels.ledger import Ledger
from fastdyn.kernels.loads import Loads
from fastdyn.kernels.pairs.storage import Pairs
from fastdyn.kernels.solid import Solid
from fastdyn.kernels.step_control import StepControl
from fastdyn.kernels.structs import Struct


class System(Struct):
    solid: Solid
    amplitudes: Amplitudes
    loads: Loads
    limits: Constraints
    pairs: Pairs
    ledger: Ledger
    history: History
    clock: Clock
    control: StepControl
