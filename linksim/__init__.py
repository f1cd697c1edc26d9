"""Monte Carlo link-level simulation of cooperative cellular uplinks.

The names below, and the classes of `linksim.sionna`, are the public API.
They load on first use, so that importing linksim is instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from linksim.base.version import __version__

if TYPE_CHECKING:
    from linksim.base.errors import InputError, LinksimError, PluginError
    from linksim.blocks.channels import awgn, fades, wyner_gains
    from linksim.blocks.codes import matrix_code, nr_code
    from linksim.blocks.modulation import Modulation
    from linksim.blocks.transport_block import TransportBlock
    from linksim.chain.modem import Decoder
    from linksim.chain.transport import Decoding
    from linksim.detection.estimation import Estimator, Pilots
    from linksim.detection.observation import Detector, Observation
    from linksim.link.adaptation import Feedback
    from linksim.link.whole_grid import ResourceGrid
    from linksim.network.frame import Frame, Receiver, Stream
    from linksim.report.array_picture import plot_trace
    from linksim.report.backhaul_plots import plot_backhaul
    from linksim.report.error_plots import plot_bler, plot_required
    from linksim.report.rate_plots import plot_cdf, plot_gap, plot_goodput
    from linksim.schemes.plan import Plan, Step, neighbours, own
    from linksim.study.api import bler, bounds, load, merge, plot, run, search, simulate, trace, write_report
    from linksim.study.replay import replay
    from linksim.study.training import frames

_HOMES = {
    "base.errors": ("InputError", "LinksimError", "PluginError"),
    "blocks.channels": ("awgn", "fades", "wyner_gains"),
    "blocks.codes": ("matrix_code", "nr_code"),
    "blocks.modulation": ("Modulation",),
    "blocks.transport_block": ("TransportBlock",),
    "chain.modem": ("Decoder",),
    "chain.transport": ("Decoding",),
    "detection.estimation": ("Estimator", "Pilots"),
    "detection.observation": ("Detector", "Observation"),
    "link.adaptation": ("Feedback",),
    "link.whole_grid": ("ResourceGrid",),
    "network.frame": ("Frame", "Receiver", "Stream"),
    "report.array_picture": ("plot_trace",),
    "report.backhaul_plots": ("plot_backhaul",),
    "report.error_plots": ("plot_bler", "plot_required"),
    "report.rate_plots": ("plot_cdf", "plot_gap", "plot_goodput"),
    "schemes.plan": ("Plan", "Step", "neighbours", "own"),
    "study.api": ("bler", "bounds", "load", "merge", "plot", "run", "search", "simulate", "trace", "write_report"),
    "study.replay": ("replay",),
    "study.training": ("frames",),
}

__all__ = [
    "Decoder", "Decoding", "Detector", "Estimator", "Feedback", "Frame", "InputError", "LinksimError", "Modulation",
    "Observation", "Pilots", "Plan", "PluginError", "Receiver", "ResourceGrid", "Step", "Stream", "TransportBlock",
    "__version__", "awgn", "bler", "bounds", "fades", "frames", "load", "matrix_code", "merge", "neighbours", "nr_code",
    "own", "plot", "plot_backhaul", "plot_bler", "plot_cdf", "plot_gap", "plot_goodput", "plot_required", "plot_trace",
    "replay", "run", "search", "simulate", "trace", "write_report", "wyner_gains",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"linksim.{home}"), name)
    raise AttributeError(f"module 'linksim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
