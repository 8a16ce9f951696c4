"""Contact by impulses: the law, obstacles and supports, the search and the coupled solve."""
