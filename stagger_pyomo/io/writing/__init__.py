"""From items, plans and results to files. A user's text stays text in every format."""
