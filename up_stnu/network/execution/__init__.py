"""Executing a network: its strategy, the dispatcher, and fixed schedules."""
