"""Sets linksim's dependencies as it is built. With LINKSIM_SIONNA=keep, Sionna is not among them.

Sionna 2 has the import name of 1.2, and comes under two package names, so any requirement of ours could overwrite it.
"""

import os
from typing import Any

from hatchling.metadata.plugin.interface import MetadataHookInterface


class Dependencies(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        choice = os.environ.get("LINKSIM_SIONNA", "").strip().lower()
        if choice not in ("", "keep"):
            raise ValueError(f"LINKSIM_SIONNA={choice} is not allowed; use keep, or leave it unset")
        metadata["dependencies"] = self.config["dependencies"] + [self.config["sionna"]] * (not choice)
