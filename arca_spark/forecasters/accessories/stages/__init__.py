"""The paper's equations, a stage to a file."""
