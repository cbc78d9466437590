"""Set covers, for p-center, MSCP and LSCP."""
