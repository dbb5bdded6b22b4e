"""The distribution of the units that jobs hold on a resource. Units that are only guaranteed do not count."""
