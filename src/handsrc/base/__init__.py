"""What every layer shares: errors, units, ids, flags, limits and the compiling of kernels."""
