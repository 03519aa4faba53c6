import os

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

pytest.register_assert_rewrite("tests.support")

from tests.support.cli import bearingwatch  # noqa: E402
from tests.support.farm import Farm  # noqa: E402
from tests.support.needs import real_data  # noqa: E402
from tests.support.servers import made_once  # noqa: E402

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _no_settings_from_the_shell():
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("BEARINGWATCH_") and not name.startswith("BEARINGWATCH_TEST_"):
                patch.delenv(name)
        yield


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    """As the drivers run the engine. On small matrices, more threads only spin."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def run_folder(tmp_path_factory):
    """One folder for all the processes of this test run."""
    own = tmp_path_factory.getbasetemp()
    return own.parent if "PYTEST_XDIST_WORKER" in os.environ else own


@pytest.fixture(scope="session")
def farm(run_folder):
    return Farm.train(run_folder / "farm-models")


@pytest.fixture(scope="session")
def real_models(run_folder):
    """R80711's model of 2017, trained with the defaults."""
    year = real_data("la-haute-borne/R80711-2017.csv.gz")
    return made_once(run_folder / "real-models", lambda into: bearingwatch("train", year, "--models", into))


@pytest.fixture(scope="session")
def real_with_fault(tmp_path_factory):
    """R80711 from 2013 to 2016, with 10 K added to the bearing from 2016-04-01."""
    frame = pd.read_csv(real_data("la-haute-borne/R80711-2013-2016.csv.gz"))
    frame.loc[pd.to_datetime(frame.Date_time, utc=True) >= "2016-04-01", "Rbt_avg"] += 10
    path = tmp_path_factory.mktemp("real") / "fault.csv"
    frame.to_csv(path, index=False)
    return path
