# An example for a nightly job on a cluster. docs/cluster.md has the spark-submit commands.
input:
  tables:
    sales:
      path: hdfs:///warehouse/daily_sales
      columns: {date: order_day, asin: sku, units: quantity}
model:
  # Publish nothing if failed groups hold more than 5% of recent units.
  max_fallback_share: 0.05
quantiles:
  levels: [0.1, 0.5, 0.9, 0.95]
  windows: [7, 28]
tracking:
  # The server comes from MLFLOW_TRACKING_URI, which keeps its password out of this file.
  experiment: arca-nightly
