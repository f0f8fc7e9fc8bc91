"""The seam: each kind of plan becomes steps, events and stated constraints."""
