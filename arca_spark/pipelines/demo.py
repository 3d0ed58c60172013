"""`arca demo`: writes a simulated business as input files, which also serve as templates."""

from arca_spark.errors import InputError
from arca_spark.session import start_spark
from arca_spark.settings.schema import DemoSettings
from arca_spark.simulation.business import simulate
from arca_spark.tables.storage import locate

# Enough to show a backtest, and few enough for a laptop.
DEMO_VERSIONS = 3
_MARK = "_simulated"


def write_simulated_input(folder: str, size: DemoSettings) -> str:
    storage, root = locate(start_spark(), folder)
    if storage.children(root) and storage.stat(f"{root}/{_MARK}") is None:
        raise InputError(f"{root} holds files that the demo did not write. Choose another --output.")
    storage.write(f"{root}/{_MARK}", b"arca demo wrote these simulated tables, and will overwrite them.\n")
    for name, table in simulate(size).items():
        storage.write(f"{root}/{name}.csv", table.to_csv(index=False).encode())
    return root
