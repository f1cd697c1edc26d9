"""Values of options: checked, laid over each other, and held for one point."""

from collections.abc import Collection, Mapping
from types import SimpleNamespace
from typing import Any

from linksim.base.errors import InputError, unknown_name
from linksim.options.declared import OPTIONS
from linksim.options.option import Stage


class Settings(SimpleNamespace):
    """One value of each option, as attributes. It has only the options that its holder may use."""

    def replace(self, **changes: Any) -> "Settings":
        return Settings(**vars(self) | changes)

    def up_to(self, stage: Stage) -> "Settings":
        """Work gets only the options of its stage, so none that is missing from its key can change its result."""
        return Settings(
            **{key: x for key, x in vars(self).items() if (first := OPTIONS[key].affects) and first <= stage}
        )

    @property
    def key(self) -> dict[str, Any]:
        """Defaults are left out, so that a new option does not orphan what is stored."""
        return {key: value for key, value in vars(self).items() if value != OPTIONS[key].usual}


def validate(given: Mapping[str, Any], allowed: Collection[str], source: str = "") -> dict[str, Any]:
    """Return the parsed values. `source` starts every error message. None stands for a value that was not given."""
    found = {}
    for key, value in given.items():
        if key not in allowed:
            raise InputError(f"{source}{unknown_name('key' if source else 'option', key, sorted(allowed))}")
        if value is not None:
            try:
                found[key] = OPTIONS[key].given_as.parse(value)
            except ValueError as error:
                raise InputError(f"{source}{key}: {error}") from None
    for key in found:
        if clash := next((other for other in OPTIONS[key].excludes if other in found), None):
            raise InputError(f"{source}{key} and {clash} contradict each other; give only one")
    return found


def overlay(base: Mapping[str, Any], top: Mapping[str, Any]) -> dict[str, Any]:
    """Lay two sets of options over each other. `top` wins, also over the values of `base` that it contradicts."""

    def contradicted(key: str) -> bool:
        return any(key in OPTIONS[other].excludes or other in OPTIONS[key].excludes for other in top)

    return {**{key: value for key, value in base.items() if not contradicted(key)}, **top}
