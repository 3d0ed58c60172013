"""What a table's other columns mean: the words for it, and the decisions that follow. Nothing here uses Spark."""
