"""What every planner shares: its description, the clock, the result, and MIP-based search."""
