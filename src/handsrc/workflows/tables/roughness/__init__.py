"""The second half of a build: priors, gauges, and the roughness of every reach."""
