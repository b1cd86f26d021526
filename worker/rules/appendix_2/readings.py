"""Which reading counts for a facility, and whether it was synchronised (Appendix 2, Step 1)."""

from typing import Literal, NamedTuple

import numpy as np

from worker.rules.arrays import Flags, Integers

ReadingSource = Literal["meter", "scada", "scada_stand_in", "missing"]


ABSENT = -(2**63)
# A flag is 1 for synchronised and 0 for not. This is above both, so the least of several counts.
NO_FLAG = 2
FLAGS: dict[bool | None, int] = {False: 0, True: 1, None: NO_FLAG}
SOURCES: tuple[ReadingSource, ...] = ("missing", "meter", "scada", "scada_stand_in")
MISSING, METER, SCADA, SCADA_STAND_IN = range(len(SOURCES))


class Measurements(NamedTuple):
    """All that has been reported. Energy that has not been is ABSENT, and a flag is NO_FLAG."""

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
    flag = np.where(measured.scada_flag != NO_FLAG, measured.scada_flag, measured.samples_flag)
    by_meter = metered & (measured.meter_wh != ABSENT)
    by_scada = scada_wh != ABSENT
    energy_wh = np.where(by_meter, measured.meter_wh, scada_wh * by_scada)
    source = np.where(by_meter, METER, np.where(metered, SCADA_STAND_IN, SCADA) * by_scada)
    return Readings(energy_wh, source, np.where(flag != NO_FLAG, flag == 1, energy_wh > 0))
