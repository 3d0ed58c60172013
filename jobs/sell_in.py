"""`arca sell-in` for spark-submit, with the same flags."""

import sys

from arca_spark.cli import main

if __name__ == "__main__":
    main(["sell-in", *sys.argv[1:]])
