"""What the user says of a validation: its params, and what is known of each duration."""
