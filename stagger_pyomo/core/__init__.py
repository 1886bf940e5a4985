"""The problem and the result: items, plans, rules, what is asked and what is answered."""
