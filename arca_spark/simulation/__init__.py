"""A seeded, simulated business for the demo, the benchmarks and the tests."""
