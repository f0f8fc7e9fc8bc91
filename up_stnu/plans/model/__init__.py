"""Plain values that every later folder shares: steps, ground expressions, and the trace of a replay."""
