"""Carrying a plan out: online, against given durations, or in simulation."""
