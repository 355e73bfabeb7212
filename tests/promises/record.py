"""Record today's API and estimators: `python -m tests.promises.record`.

It only adds. What an earlier version recorded is a promise, and is never rewritten.
"""

import json
import pickle
from pathlib import Path

import specalign
from tests.contract.case import CASES
from tests.public_api import CALLABLES, bare_signature

API = Path(__file__).with_name("api.json")
STORED = Path(__file__).with_name("stored")


def parameters(member):
    """Describe each parameter by its place, or "*" if it has none, and its default."""
    return {
        name: f"{'*' if item.kind == item.KEYWORD_ONLY else place} {item}"
        for place, (name, item) in enumerate(bare_signature(member).parameters.items())
    }


def recorded_api():
    return json.loads(API.read_text(encoding="utf-8")) if API.exists() else {}


def answers(estimator, X):
    """Return what a fitted estimator gives: transformed rows, or else its labels."""
    return estimator.transform(X) if hasattr(estimator, "transform") else estimator.labels_


def record_api():
    api = recorded_api()
    for name, member in CALLABLES.items():
        api[name] = parameters(member) | api.get(name, {})
    lines = [f" {json.dumps(name)}: {json.dumps(api[name])}" for name in sorted(api)]
    API.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def record_estimators():
    for case in CASES:
        path = STORED / specalign.__version__ / f"{case.name}.pickle"
        if not path.exists():
            X = case.make_data()
            estimator = case.new().fit(X)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(pickle.dumps((estimator, X[1:3], answers(estimator, X[1:3]))))


if __name__ == "__main__":
    record_api()
    record_estimators()
