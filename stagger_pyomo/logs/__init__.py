"""From a log of deliveries to a table of items."""
