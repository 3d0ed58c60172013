"""The four forecasts, by the names that `--job` takes."""

from arca_spark.forecasters.accessories.forecaster import Accessories
from arca_spark.forecasters.contract import Forecaster
from arca_spark.forecasters.devices.forecaster import Devices
from arca_spark.forecasters.outlook.forecaster import Outlook
from arca_spark.forecasters.sell_in.forecaster import SellIn

FORECASTERS: dict[str, type[Forecaster]] = {
    Accessories.name: Accessories,
    Devices.name: Devices,
    SellIn.name: SellIn,
    Outlook.name: Outlook,
}
