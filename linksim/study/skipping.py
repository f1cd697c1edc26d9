"""Leaves the impossible points out of a sweep, and names them."""

import contextlib
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from linksim.base.errors import InputError
from linksim.options.study import Case, Study

_MOST_NAMED = 4  # values of one option


class Skipped:
    def __init__(self, study: Study) -> None:
        self._counts = {key: len({_name(x) for case in study.cases for x in case[key]}) for key in study.cases[0]}
        self._cases: dict[str, list[Case]] = defaultdict(list)  # by their cause

    @contextlib.contextmanager
    def if_impossible(self, case: Case) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._cases[str(error)].append(case)

    def if_impossible_point(self, point: Mapping[str, Any]) -> contextlib.AbstractContextManager[None]:
        return self.if_impossible({key: (value,) for key, value in point.items()})

    def report(self, any_left: bool) -> None:
        """Warn of each cause, or raise an error if no point is left."""
        for cause, cases in self._cases.items():
            names = self._names(cases)
            if not any_left:
                raise InputError(f"{names}: {cause}" if names else cause)
            warnings.warn(f"skipped {names or 'a part of the sweep'}: {cause}", stacklevel=2)

    def _names(self, cases: list[Case]) -> str:
        """Return the values that set these points apart from the others."""
        named = []
        for key, count in self._counts.items():
            values = list(dict.fromkeys(_name(x) for case in cases for x in case.get(key, ()) if x is not None))
            if values and count > len({_name(x) for case in cases for x in case.get(key, ())}):
                named.append(f"{key}={','.join(values[:_MOST_NAMED])}{',...' * (len(values) > _MOST_NAMED)}")
        return ", ".join(named)


def _name(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(getattr(value, "name", value))
