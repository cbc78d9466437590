"""The methods for a model that the user changed beyond what its scorer knows."""
