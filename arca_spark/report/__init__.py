"""The planners' page and spreadsheets, made from the published tables alone."""
