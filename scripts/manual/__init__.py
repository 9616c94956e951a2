"""What the docs site has beside the pages of docs/. `scripts/site_hooks.py` hands it to MkDocs."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
