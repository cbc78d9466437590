"""The algorithms behind `auto`, in a folder for each topic."""
