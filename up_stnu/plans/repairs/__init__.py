"""How much slack a plan has, and what would make it VALID."""
