"""From a network to a verdict and its certificate."""
