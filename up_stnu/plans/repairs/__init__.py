"""How much room a plan has, and what would make it VALID."""
