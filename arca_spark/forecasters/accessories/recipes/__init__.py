"""What the stages start from: the paper's features, or an anchor."""
