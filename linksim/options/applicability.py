"""Holds options to what their declarations say they need, and fills in the defaults that depend on that."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

from linksim.base.errors import InputError
from linksim.options.declared import OPTIONS
from linksim.options.settings import Settings


def check_that_options_apply(cases: Sequence[Mapping[str, tuple[Any, ...]]]) -> None:
    """Refuse an option that no point would use, since that is more likely a slip than a wish."""
    for key, option in OPTIONS.items():
        given = [case for case in cases if option.needs and any(x != option.usual for x in case.get(key, ()))]
        if given and (need := option.needs):
            values = (x for case in given for x in itertools.product(*(case.get(k, [None]) for k in need.options)))
            if not any(itertools.starmap(need.test, values)):
                raise InputError(f"{key} has no effect here; add {need.example}, or leave it out")


def with_what_applies(point: Settings) -> Settings:
    """Fill in the fallbacks. An option that does not apply gets its default, so a sweep over it gives one point."""
    values = dict(vars(point))
    for key, option in ((key, OPTIONS[key]) for key in values):
        if not option.applies(values):
            values[key] = option.usual
        elif values[key] is None:
            values[key] = option.fallback(values) if callable(option.fallback) else option.fallback
    return Settings(**values)
