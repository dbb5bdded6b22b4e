"""One sub-package for each way of solving a part. Engines share `interface`, and never call each other."""
