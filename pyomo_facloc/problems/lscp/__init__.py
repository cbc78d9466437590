"""LSCP."""
