"""The points of a study, for any command."""

import dataclasses
import inspect
import itertools
import warnings
from collections.abc import Collection, Iterator
from typing import Any

from linksim.base.errors import InputError
from linksim.base.tensors import is_instance
from linksim.channel.catalogue import STORED
from linksim.montecarlo.work import Point
from linksim.options.applicability import check_that_options_apply
from linksim.options.declared import OPTIONS
from linksim.options.declared.backhaul import is_compressor
from linksim.options.declared.common import BY_USER
from linksim.options.study import Case, Study
from linksim.options.values import is_code
from linksim.plugins import calls, dependencies, origin
from linksim.plugins.plugin import Plugin
from linksim.study.stored_channels import SionnaModel

_ROLES: tuple[str, ...] = ("decoder", "receiver", "detector", "estimator", "compression", "code", "link")
_ROLES += ("fading", "sent_impairment", "received_impairment", "mcs_policy")


def prepare(study: Study) -> tuple[list[Point], list[Plugin]]:
    """Return the points without repeats, and the plug-ins that they run."""
    plugins, models = dict[int, Plugin](), dict[int, SionnaModel]()
    taken = {role: {name for case in study.cases for name in _built_in(case.get(role, ()))} for role in _ROLES}

    def wrapped(role: str, choice: Any) -> Any:
        if isinstance(choice, tuple) and not callable(choice):
            return tuple(wrapped(role, one) for one in choice)
        if (callable(choice) or is_compressor(choice) or is_code(choice)) and id(choice) not in plugins:
            with calls.blaming(role, choice):  # a decoder's class is itself the plug-in; others stand for an instance
                target = choice() if inspect.isclass(choice) and role != "decoder" else choice
            plugin = Plugin.of(target)
            plugins[id(choice)] = dataclasses.replace(plugin, name=_distinct(plugin.name, taken[role]))
            taken[role].add(plugins[id(choice)].name)
        return plugins.get(id(choice), choice)

    given = (case | {"mcs": (BY_USER,)} if any(case.get("user_mcs", ())) else case for case in study.cases)
    split = [part for case in given for part in _with_stored_channels(case, models)]
    cases = tuple(case | {role: wrapped(role, case[role]) for role in _ROLES if role in case} for case in split)
    _warn_of_stale_modules(plugins.values())
    check_that_options_apply(split)
    points = _points(dataclasses.replace(study, cases=cases))
    return list({repr(point.entry): point for point in points}.values()), list(plugins.values())


def _with_stored_channels(case: Case, models: dict[int, SionnaModel]) -> Iterator[Case]:
    """Responses take the place of the fading model, and one of Sionna's models that of responses."""
    theirs = [x for x in case.get("fading", ()) if is_instance(x, "sionna.phy.channel", "ChannelModel")]
    if any(case.get("responses", ())):
        yield case | {"fading": (STORED,)}
    elif not theirs or len(theirs) < len(case["fading"]):
        yield case | ({"fading": tuple(x for x in case["fading"] if x not in theirs)} if theirs else {})
    for model in theirs:
        for key in OPTIONS["responses"].excludes[1:]:
            if any(x != OPTIONS[key].usual for x in case.get(key, ())):
                raise InputError(f"{key} contradicts a model of Sionna's, which has its own links; leave it out")
        name = _distinct(f"Sionna's {type(model).__name__}", [x.name for x in models.values()])
        yield case | {"fading": (STORED,), "responses": (models.setdefault(id(model), SionnaModel(model, name)),)}


def _built_in(choices: tuple[Any, ...]) -> Iterator[str]:
    for choice in choices:
        yield from _built_in(choice) if type(choice) is tuple else [choice] * isinstance(choice, str)


def _distinct(name: str, taken: Collection[str]) -> str:
    """Return a name that is not taken, since rows tell plug-ins apart by their names alone."""
    names = itertools.chain([name], (f"{name} {number}" for number in itertools.count(2)))
    return next(name for name in names if name not in taken)


def _warn_of_stale_modules(plugins: Collection[Plugin]) -> None:
    loaded = dependencies.loaded_files().modules if plugins else {}
    for path in {origin.file_of(module) for plugin in plugins for module in plugin.modules}:
        if path in loaded and loaded[path] != dependencies.digest_on_disk(path):
            warnings.warn(f"{path} has changed since it was imported, and the old code runs; reload it", stacklevel=2)


def _points(study: Study) -> list[Point]:
    """Imported late: a small `bler` run need not wait for SciPy's solvers."""
    if study.command == "bler":
        from linksim.study.link.points import link_points

        return link_points(study)
    if study.command == "search":
        from linksim.study.network.search import search_points

        return search_points(study)
    from linksim.study.network.points import bound_points, run_points

    return run_points(study) if study.command == "run" else bound_points(study)
