"""What a user declares, its validation, and thin methods over the theory."""
