"""The one place that reads the time of day. The engine is never given access to it."""

import time


def now_us() -> int:
    return time.time_ns() // 1000
