"""What the baffles show to be wrong: their own sensors, a late power, and unmetered heat."""
