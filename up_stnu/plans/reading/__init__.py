"""From files to the framework's problems and plans, and to tables of durations."""
