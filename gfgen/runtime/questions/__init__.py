"""What a solver can be asked. Each question solves parts, as they are or changed, by whichever engine is cheapest."""
