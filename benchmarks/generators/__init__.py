"""Make the large inputs that the benchmarks run on."""
