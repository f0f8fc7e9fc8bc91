"""The search for a controllable plan with somebody else's planner."""
