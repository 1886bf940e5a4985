"""The search and the bound on real dates, where an option is a path of due days."""
