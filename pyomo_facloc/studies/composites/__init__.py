"""`Scenarios` and `Phased`: models that hold other models, and how they are solved."""
