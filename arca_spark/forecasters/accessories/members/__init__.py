"""The members of the direct forecast. Each forecasts units in its own way, and `ensemble.py` averages them."""
