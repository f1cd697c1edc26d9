"""The columns of a link that is sampled by importance."""

from linksim.montecarlo.intervals import Weighted
from linksim.montecarlo.tally import Tally
from linksim.report.columns import Row

COUNTED, SAMPLED, LOWER_BOUND = "counted", "importance", "lower bound"


def sampling_columns(tally: Tally, payload: int) -> Row:
    """Return them, and `ber` where the errors have weights. A link without the option `sampling` has none."""
    labels, errors = tally.entry.labels, tally.errors(0)
    if "sampling" not in labels:
        return {}
    row: Row = {"method": COUNTED, "effective_errors": errors.total}
    if isinstance(errors, Weighted):
        bits_a_failure = tally.sums[0].weight("bit_errors") / errors.total if errors.total else 0
        row["method"] = LOWER_BOUND if errors.is_lower_bound else SAMPLED
        row["effective_errors"] = round(errors.total**2 / errors.squares) if errors.squares else 0
        row["ber"] = errors.estimate().value * bits_a_failure / payload
    if check := (tally.facts or {}).get("check"):
        row |= {
            "check_ebn0_db": round(check["snr_db"] + labels["ebn0_db"] - labels["snr_db"], 4),
            "check_counted": check["failures"] / check["blocks"],
            "check_sampled": check["sampled_bler"],
            "check_missed": check["missed"] / check["failures"] if check["failures"] else 1.0,
        }
    return row
