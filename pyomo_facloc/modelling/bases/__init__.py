"""The classes that site models derive from."""
