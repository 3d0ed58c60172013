"""Expected units as level × season × lift × trend, for devices and accessories alike. No Spark."""
