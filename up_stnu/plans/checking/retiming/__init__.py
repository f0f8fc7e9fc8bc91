"""Mends a timed plan that is off by its planner's rounding."""
