"""Plain values: a network's arrays, the settings of a check, its verdict and its certificate."""
