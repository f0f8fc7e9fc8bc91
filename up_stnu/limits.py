"""Limits on input, each far above real use. They keep a broken or hostile file from costing minutes or gigabytes."""

MAX_DIGITS = 400
"""Characters in one written number."""

MAX_EXPONENT = 400
"""Magnitude of a written number's exponent. Every double fits."""
