"""What a problem is: its variables, its constraints and its outputs."""
