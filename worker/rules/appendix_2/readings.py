"""Which reading counts for a facility, and whether it was synchronised (Appendix 2, Step 1)."""

from typing import Literal, NamedTuple

import numpy as np

from worker.rules.arrays import Flags, Integers

ReadingSource = Literal["meter", "scada", "scada_stand_in", "missing"]


ABSENT = -(2**63)
SOURCES: tuple[ReadingSource, ...] = ("missing", "meter", "scada", "scada_stand_in")
MISSING, METER, SCADA, SCADA_STAND_IN = range(len(SOURCES))


class Measurements(NamedTuple):
    """All that has been reported. A flag is 0 or 1. What has not been reported is ABSENT."""

    meter_wh: Integers
    scada_wh: Integers
    scada_flag: Integers
    samples_wh: Integers
    samples_flag: Integers


class Readings(NamedTuple):
    energy_wh: Integers  # 0 where missing
    source: Integers  # an index into SOURCES
    synchronised: Flags


def scada_energy_wh(measured: Measurements) -> Integers:
    return np.where(measured.scada_wh != ABSENT, measured.scada_wh, measured.samples_wh)


def choose_readings(measured: Measurements, metered: Flags) -> Readings:
    """The meter for a metered facility, and SCADA for an unmetered one.

    Chosen: SCADA stands in for a meter reading that has not come, and a `scada` event
    outranks samples. An explicit flag says whether the facility was synchronised; without
    one, it was if its reading is above 0.
    """
    scada_wh = scada_energy_wh(measured)
    flag = np.where(measured.scada_flag != ABSENT, measured.scada_flag, measured.samples_flag)
    by_meter = metered & (measured.meter_wh != ABSENT)
    by_scada = scada_wh != ABSENT
    energy_wh = np.where(by_meter, measured.meter_wh, scada_wh * by_scada)
    source = np.where(by_meter, METER, np.where(metered, SCADA_STAND_IN, SCADA) * by_scada)
    return Readings(energy_wh, source, np.where(flag != ABSENT, flag == 1, energy_wh > 0))
