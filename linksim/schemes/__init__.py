"""Schemes as data: plans, the catalogue, and a plan's timetable on an array."""
