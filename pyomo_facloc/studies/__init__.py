"""Studies that are made of several solves or models: scenarios, phases and reasons."""
