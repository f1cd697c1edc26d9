"""The points of a study, for any command."""

import dataclasses
import inspect
from typing import Any

from linksim.montecarlo.work import Point
from linksim.options.study import Study
from linksim.plugins import calls
from linksim.plugins.plugin import Plugin

_ROLES = ("decoder", "receiver", "detector")


def prepare(study: Study) -> tuple[list[Point], list[Plugin]]:
    """The points without repeats, and the plug-ins that they run."""
    plugins: dict[int, Plugin] = {}

    def wrapped(role: str, choice: Any) -> Any:
        if isinstance(choice, tuple) and not callable(choice):
            return tuple(wrapped(role, one) for one in choice)
        if callable(choice) and id(choice) not in plugins:
            with calls.blaming(role, choice):  # a decoder's class is itself the plug-in; others stand for an instance
                target = choice() if inspect.isclass(choice) and role != "decoder" else choice
            plugins[id(choice)] = Plugin.of(target)
        return plugins.get(id(choice), choice)

    cases = (case | {role: wrapped(role, case[role]) for role in _ROLES if role in case} for case in study.cases)
    points = _points(dataclasses.replace(study, cases=tuple(cases)))
    return list({repr(point.entry): point for point in points}.values()), list(plugins.values())


def _points(study: Study) -> list[Point]:
    """Imported late: a small `bler` run need not wait for SciPy's solvers."""
    if study.command == "bler":
        from linksim.study.link_points import link_points

        return link_points(study)
    from linksim.study.network_points import bound_points, run_points

    return run_points(study) if study.command == "run" else bound_points(study)
