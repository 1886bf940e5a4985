"""From a plan to dated deliveries, with the orders that lead to it from today's plan."""
