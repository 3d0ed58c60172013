"""The four forecasts. In each, forecaster.py is the Spark side and worker.py is what one group runs."""
