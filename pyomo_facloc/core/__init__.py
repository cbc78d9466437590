"""What every solve is made of: the problem, its incumbent, the engines' schedule and the clock."""
