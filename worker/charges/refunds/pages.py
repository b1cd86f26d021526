"""The refunds' shelves are the kinds of page that they store."""

from worker.charges.refunds.balances import Accounts, Timeline
from worker.charges.refunds.credits import Credits
from worker.charges.refunds.outage_day import OutageDay
from worker.charges.refunds.outage_records import OpenRecords, OutageRecords
from worker.charges.refunds.records import PowerDay, ProgrammeDay
from worker.state.shelves import EventShelves, Shelving

CREDITS = Shelving(Credits, "credits")
TIMELINE = Shelving(Timeline, "timeline")
ACCOUNTS = Shelving(Accounts, "accounts", "month")
OUTAGES = Shelving(OutageDay, "outages", "day")
PROGRAMMES = Shelving(ProgrammeDay, "programmes", "day")
FAILED_TESTS = Shelving(PowerDay, "failed tests", "day")
OBLIGATIONS = Shelving(PowerDay, "obligations", "day")
OUTAGE_RECORDS = Shelving(OutageRecords, "outage records", "bucket")
OPEN_RECORDS = Shelving(OpenRecords, "open outage records")
OPENING_BALANCES = EventShelves.named("opening balances")
