"""Compare roughness methods, train the boosted model, and analyse sensitivity."""
