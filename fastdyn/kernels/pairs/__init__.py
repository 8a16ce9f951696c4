"""Contact between deformable bodies: each boundary node against the other side's boundary segments."""
