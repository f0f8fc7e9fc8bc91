"""Thin public fronts over the plain values. Nothing is imported here, so that each front loads only what it needs."""
