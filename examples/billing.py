"""A billing system's ledger in SQLite, kept from wemsettle's statements.

    python examples/billing.py ledger.db [--broker HOST:PORT] [--once]

Each revision is posted once, as the difference between the statement and the ledger. That is
right even if this program never saw the revisions in between. A figure that is not known is
never posted: the ledger keeps what it has for that item until a later revision has a number.

TLS and SASL are set as for the `wemsettle` command, by WEMSETTLE_* variables or wemsettle.toml.
"""

import argparse
import sqlite3
from collections.abc import Mapping
from contextlib import closing, suppress
from decimal import Decimal
from typing import Any

import wemsettle

# A participant owes the first four, and is owed the others. A month may lack a column.
SIGNS = {
    "sr_availability_cost_share": 1,
    "lf_market_cost_share": 1,
    "capacity_refund": 1,
    "contingency_cost": 1,
    "capacity_rebate": -1,
    "lf_market_payment": -1,
    "contingency_payment": -1,
}
SCHEMA = """
CREATE TABLE IF NOT EXISTS statements (
    market TEXT, month TEXT, revision INTEGER, status TEXT,
    PRIMARY KEY (market, month, revision)
);
CREATE TABLE IF NOT EXISTS postings (
    market TEXT, month TEXT, revision INTEGER, participant TEXT, item TEXT, cents INTEGER,
    PRIMARY KEY (market, month, revision, participant, item)
);
CREATE VIEW IF NOT EXISTS balances AS
    SELECT market, month, participant, item, sum(cents) AS cents
    FROM postings GROUP BY market, month, participant, item;
"""


def owed_in(statement: Mapping[str, Any]) -> dict[tuple[str, str], int | None]:
    """Cents by participant and item, or None where they are not known."""
    # Contingency Reserve replaces Spinning Reserve, so the two are never both billed.
    billed = SIGNS.keys() - statement.get("left_out_of_net_cost", ())
    return {
        (row["participant"], item): (
            None if row[item] is None else SIGNS[item] * int(Decimal(row[item]) * 100)
        )
        for row in statement["participants"]
        for item in sorted(billed & row.keys())
    }


def post(ledger: sqlite3.Connection, statement: Mapping[str, Any]) -> bool:
    """Post a statement whole or not at all. False if the ledger has it, or a later revision."""
    month, revision = (statement["market"], statement["month"]), statement["revision"]
    with ledger:
        ledger.execute("BEGIN IMMEDIATE")  # another copy of this program must wait
        seen = "SELECT 1 FROM statements WHERE market = ? AND month = ? AND revision >= ?"
        if ledger.execute(seen, (*month, revision)).fetchone():
            return False
        balances = "SELECT participant, item, cents FROM balances WHERE market = ? AND month = ?"
        posted = {(who, item): cents for who, item, cents in ledger.execute(balances, month)}
        # What the statement no longer has at all is reversed.
        owed = dict.fromkeys(posted, 0) | owed_in(statement)
        change = {
            key: cents - posted.get(key, 0) for key, cents in owed.items() if cents is not None
        }
        ledger.execute(
            "INSERT INTO statements VALUES (?, ?, ?, ?)", (*month, revision, statement["status"])
        )
        ledger.executemany(
            "INSERT INTO postings VALUES (?, ?, ?, ?, ?, ?)",
            [(*month, revision, *key, cents) for key, cents in change.items() if cents],
        )
    return True


def bill(ledger: sqlite3.Connection, broker: str, topic: str, once: bool) -> None:
    """Reads from the start each time. The topic is small, and the ledger knows what it has."""
    for statement in wemsettle.subscribe("statement", broker=broker, topic=topic, follow=not once):
        if post(ledger, statement):
            fields = ("market", "month", "status", "revision")
            print("posted", *(statement[field] for field in fields), flush=True)
            for key, cents in owed_in(statement).items():
                if cents is None:
                    print("  not known, so left as it was:", *key, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Keep a SQLite ledger from the statements.")
    parser.add_argument("ledger", help="the SQLite file, which is created if need be")
    parser.add_argument("--broker", help="by default, as for the wemsettle command")
    parser.add_argument("--topic", help="if it is not the worker's own, wemsettle.statement")
    parser.add_argument("--once", action="store_true", help="stop at the end of the topic")
    options = parser.parse_args()
    with closing(sqlite3.connect(options.ledger)) as ledger, suppress(KeyboardInterrupt):
        ledger.executescript(SCHEMA)
        bill(ledger, options.broker, options.topic, options.once)


if __name__ == "__main__":
    main()
