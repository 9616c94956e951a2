"""How v5/ was made: a model file of version 2, and its light. As with v1/, never make it again.

Copy tests/release into a checkout of the commit that docs/architecture.md gives for that version, and run

    python -m tests.release.make_v5
"""

import json
from pathlib import Path

import zododask as zd
from tests.release.records import WHERE

V5 = Path(__file__).with_name("v5")
BANDS = ["0.5um", "1.1um", "dirbe-2.2", "dirbe-25", "300um", "700GHz", "3mm"]

if __name__ == "__main__":
    (V5 / "records").mkdir(parents=True, exist_ok=True)
    zd.Model.preset("wide").save(V5 / "model.yaml")
    light = zd.Model.load(V5 / "model.yaml").evaluate(WHERE, BANDS).values.tolist()
    record = json.dumps(dict(zip(BANDS, light, strict=True)), indent=1)
    (V5 / "records" / "light.json").write_text(record + "\n", "utf-8")
