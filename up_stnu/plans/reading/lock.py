"""The framework numbers its expressions and checks their types in shared tables, which threads would corrupt."""

import threading

BUILDING = threading.RLock()
"""Held while a reader adds to an environment."""
