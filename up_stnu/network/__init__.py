"""STNUs: the model, the check, certificates and execution. Nothing here imports unified-planning."""
