"""Starting Spark and Java, running a function per group, and small frames from the driver."""
