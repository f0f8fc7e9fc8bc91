"""The probabilities of durations, and the ranges that keep within a risk."""
