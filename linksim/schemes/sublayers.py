"""A plan with each layer cut into parts, which the same receivers decode in the same steps."""

import dataclasses

from linksim.schemes.plan import Layers, Plan, Step


def sublayered(plan: Plan, parts: int) -> Plan:
    """Cut each layer into parts. Layer d becomes d.1, d.2, .... Each colour has a power split of its own."""

    def names(whole: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(f"{name}.{part + 1}" for name in whole for part in range(parts))

    def cut(selections: tuple[Layers, ...]) -> list[Layers]:
        return [dataclasses.replace(selection, names=names(selection.names)) for selection in selections]

    def step(old: Step) -> Step:
        subtracts = old.subtracts and cut(old.subtracts)
        return Step(old.colours, cut(old.decodes), observes=old.observes, shares=old.shares, subtracts=subtracts)

    phases = [list(map(step, phase)) for phase in plan.phases]
    return Plan(plan.name, list(map(names, plan.layers)), phases, time_shared=plan.time_shared)
