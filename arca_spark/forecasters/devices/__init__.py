"""Device forecasts with search signals, after "Forecasting Sales of Consumer Devices Using Search Query Data"."""
