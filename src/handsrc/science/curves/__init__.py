"""Rating curves: from geometry and roughness to flow."""
