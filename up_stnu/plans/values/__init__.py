"""Fluents whose values depend on durations: whether every condition holds for all that can arise."""
