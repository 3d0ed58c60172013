"""The models, in pandas and NumPy. Nothing here knows Spark or files."""
