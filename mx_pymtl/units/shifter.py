"""The pipelined shifters of the layouts that are built for speed."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mx_pymtl.rtl.stream.shifter import Shifted, ShifterDiagram
from mx_pymtl.spec.beats import Beats, count_of
from mx_pymtl.units.arithmetic import Arithmetic
from mx_pymtl.units.pipeline import Pipeline

# In the first stage, one register drives a whole level, which takes this many nanoseconds more.
_FIRST_FAN_OUT = 1.2


@dataclass(frozen=True)
class Shifter(ShifterDiagram, Arithmetic):
    """The arithmetic of a shifter."""

    @property
    def title(self) -> str:
        return "shifts bits to their place"

    def compute(self, given: Beats) -> Beats:
        made = {each.name: self._shifted(each, given) for each in self.words}
        return {name: np.array(rows, np.uint64) for name, rows in made.items()}

    def _shifted(self, shifted: Shifted, given: Beats) -> list[list[int]]:
        taken = next(field.bits for field in self.inputs if field.name == shifted.name)
        made = next(field.bits for field in self.outputs if field.name == shifted.name)
        rows = []
        for beat in range(count_of(given)):
            slices = given[shifted.name][beat].tolist()
            value = sum(part << n * taken for n, part in enumerate(slices)) % (1 << shifted.bits)
            amount = sum(int(given[f"by_{1 << n}"][beat, 0]) << n for n in range(self.levels))
            value <<= amount * shifted.unit
            value = value % (1 << shifted.wanted.stop) >> shifted.wanted.start
            rows.append([(value >> n * made) % (1 << made) for n in range(self.lanes)])
        return rows


def pipelined(logic: Shifter, period: float, exit_delay: float) -> Pipeline:
    """Return a shifter with the fewest stages that keep up with a core of this clock `period`.

    `exit_delay` is that of the logic between the shifter and the next register.
    """
    delays: dict[str, Any] = {"entry_delay": _FIRST_FAN_OUT, "exit_delay": exit_delay}
    shifter = Pipeline(logic, is_fast=True, is_inner=True, **delays)
    for stages in range(1, logic.levels + 2):
        shifter = replace(shifter, stages=stages)
        if shifter.schedule.period <= period:
            break
    return shifter
