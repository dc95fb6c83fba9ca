"""Named groups of nodes: sites, and short circuits."""
