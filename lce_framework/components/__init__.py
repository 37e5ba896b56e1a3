"""What a plugin supplies, and how it is found."""
