"""From a component's rule to a typeset formula."""
