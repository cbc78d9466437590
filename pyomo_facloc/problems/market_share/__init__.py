"""Market share, where customers divide their custom among our stores and our competitors'."""
