"""Writes the schemas to the folder that is named."""

import sys
from pathlib import Path

from worker.schemas import generate_schemas

for relative, text in generate_schemas().items():
    target = Path(sys.argv[1], relative)
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(text)
