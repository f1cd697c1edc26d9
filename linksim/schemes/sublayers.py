"""A plan with each layer cut into parts, which the same receivers decode in the same steps."""

import dataclasses

from linksim.schemes.catalogue import WYNER
from linksim.schemes.plan import ALL, Plan, Step, own


def sublayered(plan: Plan | None, parts: int) -> Plan:
    """Cut each layer into parts. Layer d becomes d.1, d.2, .... Each colour has a power split of its own.

    None stands for `wyner`.
    """
    plan = plan or Plan(WYNER, [["data"]], [Step(0, own(), observes=ALL)])

    def names(whole: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(f"{name}.{part + 1}" for name in whole for part in range(parts))

    def step(old: Step) -> Step:
        return old.reselected(old.colours, lambda x: dataclasses.replace(x, names=names(x.names)))

    phases = [list(map(step, phase)) for phase in plan.phases]
    return Plan(plan.name, list(map(names, plan.layers)), phases, time_shared=plan.time_shared)
