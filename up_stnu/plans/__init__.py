"""The adapter between unified-planning's plans and networks."""
