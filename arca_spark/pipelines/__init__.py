"""Pipelines wire tables, features, models, evaluation and tracking into the commands."""
