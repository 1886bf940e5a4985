"""The values in an item's row: their checks, their units and dates, and their columns."""
