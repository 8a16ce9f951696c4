"""What a run writes, and the pictures and comparisons made of it."""
