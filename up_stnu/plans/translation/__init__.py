"""From a trace to a network: which events keep their order, and the edges that say so."""
