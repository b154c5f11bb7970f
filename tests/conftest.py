"""By default Python would spend a tenth of the tests' time on looking for garbage."""

import gc

gc.set_threshold(100_000)
