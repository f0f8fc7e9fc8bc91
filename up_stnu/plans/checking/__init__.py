"""From an input to a verdict."""
