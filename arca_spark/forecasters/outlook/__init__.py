"""The long-range outlook, after "Challenges in Achieving Explainability & Control with Supply Chain Forecasts"."""
