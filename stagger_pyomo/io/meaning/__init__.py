"""From cells to a problem: what the headers, the numbers and the rows stand for."""
