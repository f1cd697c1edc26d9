"""Schemes as data: plans, the catalogue, and a plan laid out on an array."""
