"""A measure of work that does not depend on the machine or its load."""

import cProfile


def calls_of(function):
    """How many calls `function` makes, to built-ins too, and what it returns."""
    profile = cProfile.Profile()
    result = profile.runcall(function)
    return sum(entry.callcount for entry in profile.getstats()), result
