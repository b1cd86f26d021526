"""What the refunds store."""

from worker.charges.refunds.balances import Accounts, Timeline
from worker.charges.refunds.credits import Credits
from worker.charges.refunds.records import FailedTestDay, OutageDay, ProgrammeDay
from worker.engine.state.backlog import Backlog
from worker.engine.state.shelves import Shelving

CREDITS = Shelving(Credits, "credits")
TIMELINE = Shelving(Timeline, "timeline")
ACCOUNTS = Shelving(Accounts, "accounts", "month")
OUTAGES = Shelving(OutageDay, "outages", "day")
PROGRAMMES = Shelving(ProgrammeDay, "programmes", "day")
FAILED_TESTS = Shelving(FailedTestDay, "failed tests", "day")
REFUND_BACKLOG = Shelving(Backlog, "refund backlog", published=True)
