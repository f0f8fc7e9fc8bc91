"""Runs a plan as written, and records who reads and writes each fluent."""
