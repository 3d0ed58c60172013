"""What every layer shares: column names, periods, calendars, arrays, progress and summaries."""
