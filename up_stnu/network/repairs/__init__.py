"""How far links can widen, and how far they must narrow."""
