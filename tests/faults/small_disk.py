"""A data directory that can be filled."""

import resource
import subprocess
from contextlib import contextmanager, suppress

import psutil


class SmallDisk:
    """A small file system if this user may mount one. Otherwise a limit on the size of files."""

    def __init__(self, path):
        self.path = path
        path.mkdir()
        mount = ["mount", "-t", "tmpfs", "-o", "size=512m", "tmpfs", path]
        self.is_mounted = not subprocess.run(mount, capture_output=True).returncode

    def close(self):
        if self.is_mounted:
            subprocess.run(["umount", "--lazy", self.path], check=True)

    @contextmanager
    def full(self, pid):
        if self.is_mounted:
            with (filler := self.path / "filler").open("wb", buffering=0) as file:
                for size_bytes in (2**24, 2**12):
                    with suppress(OSError):
                        while file.write(bytes(size_bytes)):
                            pass
            yield
            filler.unlink()
        else:
            process, limit = psutil.Process(pid), resource.RLIMIT_FSIZE
            before = process.rlimit(limit)
            process.rlimit(limit, (0, before[1]))
            yield
            process.rlimit(limit, before)
