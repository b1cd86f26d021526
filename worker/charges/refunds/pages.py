"""What the refunds store."""

from worker.charges.refunds.balances import Accounts, Timeline
from worker.charges.refunds.credits import Credits
from worker.charges.refunds.outage_day import OutageDay
from worker.charges.refunds.outage_records import OpenRecords, OutageRecords
from worker.charges.refunds.records import PowerDay, ProgrammeDay
from worker.engine.state.backlog import Backlog
from worker.engine.state.shelves import EventShelves, Shelving

CREDITS = Shelving(Credits, "credits")
TIMELINE = Shelving(Timeline, "timeline")
ACCOUNTS = Shelving(Accounts, "accounts", "month")
OUTAGES = Shelving(OutageDay, "outages", "day")
PROGRAMMES = Shelving(ProgrammeDay, "programmes", "day")
FAILED_TESTS = Shelving(PowerDay, "failed tests", "day")
OBLIGATIONS = Shelving(PowerDay, "obligations", "day")
REFUND_BACKLOG = Shelving(Backlog, "refund backlog", published=True)
OUTAGE_RECORDS = Shelving(OutageRecords, "outage records", "bucket")
OPEN_RECORDS = Shelving(OpenRecords, "open outage records")
OPENING_BALANCES = EventShelves.named("opening balances")
