"""Score a map, compare roughness methods, train the boosted model, and analyse sensitivity."""
