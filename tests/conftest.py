import os
import shlex

import pytest
from hypothesis import settings

from tests import shop

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A folder's tests run in one process, so that they share its fixtures."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group(item.path.parent.name))


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    from arca_spark.spark.java_compiler import compiler_options
    from arca_spark.spark.session import start_spark

    # Test tables are tiny, so the optimising compiler would only take a core away. Subprocesses inherit this.
    os.environ.setdefault("SPARK_SUBMIT_OPTS", shlex.join(compiler_options(0, tmp_path_factory.mktemp("java"))))
    session = start_spark()
    session.conf.set("spark.sql.shuffle.partitions", "2")
    yield session
    session.stop()


@pytest.fixture(autouse=True)
def _no_tracking_server_from_outside(monkeypatch):
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


@pytest.fixture(scope="session")
def shop_input(tmp_path_factory):
    return shop.write(tmp_path_factory.mktemp("input"), shop.tables())


@pytest.fixture(scope="session")
def published(spark, shop_input, tmp_path_factory):
    """The output of one tracked forecast, under a name that paths and URIs find awkward. Read it, or copy it."""
    output = tmp_path_factory.mktemp("published") / "out [1] & ü"
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        shop.arca("forecast", "--input", shop_input, "--output", output)
    return output
