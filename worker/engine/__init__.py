"""The engine turns journal records into results. The same records always give the same bytes.

    events -> inputs ------> figures(day) -> publisher -> results
           -> watermark ------------------^

- `inputs` and `sampling` store each event, and note which intervals it touches.
- `watermark` decides which intervals have closed.
- Each charge in `worker.charges` works out a day's figures.
- `publisher` numbers the results that differ from the last ones. Files need none: see `latest`.

`market` takes one record through the first two, and `engine` is the way in. Nothing here does I/O
or reads a clock.
"""
