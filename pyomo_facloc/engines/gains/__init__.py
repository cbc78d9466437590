"""Problems in which each point gains a concave function of a sum over the open sites."""
