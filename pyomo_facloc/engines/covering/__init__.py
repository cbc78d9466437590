"""The engines for problems about who is within a radius: MSCP, LSCP and p-center."""
