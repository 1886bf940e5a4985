"""A planner's notions on top of a problem: today's plan, safety stock, zones, calendars."""
