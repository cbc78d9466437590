"""Distances along roads: from a list of links, a layer of lines, or OpenStreetMap."""
