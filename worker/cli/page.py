"""The options of the worker's live page."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from worker.cli.groups import with_group
from worker.web.access import DEFAULT_PAGE_PORT, PageAccess

ON_LOOPBACK = PageAccess()
_OPTIONS: dict[str, Any] = {
    "page": Annotated[bool, typer.Option(help="Serve the live page.")],
    "page_host": Annotated[str, typer.Option(help="Its address. Off loopback it needs a token.")],
    "page_port": Annotated[
        int | None,
        typer.Option(
            min=0, max=65_535, help="Its port.", show_default=f"{DEFAULT_PAGE_PORT}, or a free one"
        ),
    ],
    "page_token": Annotated[
        str | None,
        typer.Option(
            show_default=False, help="The page's token. Other users can see a flag's value."
        ),
    ],
    "page_token_file": Annotated[
        Path | None, typer.Option(readable=False, help="Holds the token.")
    ],
    "page_participant_tokens_file": Annotated[
        Path | None,
        typer.Option(readable=False, help='Lines of NAME = "TOKEN". Each sees only its own money.'),
    ],
    "page_market": Annotated[
        str, typer.Option(help="The market that it opens on, if that exists.")
    ],
}


def with_page_options(command: Callable[..., None]) -> Callable[..., None]:
    return with_group(command, "access", PageAccess, _OPTIONS)
