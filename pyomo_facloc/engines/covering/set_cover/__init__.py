"""The engines for LSCP, which seek covers with ever fewer sites."""
