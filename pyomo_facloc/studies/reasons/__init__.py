"""`explain`: why each site opens or stays closed."""
