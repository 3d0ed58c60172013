"""`arca report` for spark-submit, with the same flags."""

import sys

from arca_spark.cli import main

if __name__ == "__main__":
    main(["report", *sys.argv[1:]])
