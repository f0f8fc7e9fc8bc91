"""PDDL 2.1 to 3.1 and PDDL+, read into the framework's `Problem`. `definitions.read_definitions` is the way in."""
