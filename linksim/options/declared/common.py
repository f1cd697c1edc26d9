"""What the declarations of options share. Nothing slow may be imported in this package, since `--help` reads it."""

import os
from collections.abc import Iterable
from typing import TypeAlias, TypeVar

from linksim.options.option import Column, Need, Stage

T = TypeVar("T")
OneOrMore: TypeAlias = T | str | Iterable[T | str]
PathOption: TypeAlias = str | os.PathLike[str]
BOUND, DESIGN, COUNTS = Stage
ALWAYS = Column.ALWAYS
ADAPTIVE, BY_USER = "adaptive", "by user"  # values of `mcs`; the second stands for `user_mcs`
IN_A_SLOT = Need(lambda mcs: mcs is not None, "--mcs 16")
DEPLOYED = Need(
    lambda sites, deployment, responses: sites or deployment or responses, "--deployment FILE, or --sites and --users"
)
