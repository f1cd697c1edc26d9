"""`linksim bounds`, `run` and `trace`: from their options to points, and the work that computes them."""
