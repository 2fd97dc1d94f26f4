"""`python -m measuring.peers NAME PROBLEM CAP` prints one JSON object."""

import json
import sys
from importlib import metadata

from .catalogue import PEERS
from .clock import Clock
from .model import read_model


def main(name: str, path: str, cap: str) -> None:
    peer, model, clock = PEERS[name], read_model(path), Clock(float(cap))
    x = peer.solve(model, clock)
    found = {"seconds": clock.seconds, "objective": model.objective(x), "violation": model.violation(x)}
    if clock.seconds >= clock.cap:
        found |= {"state": "capped", "detail": f"stopped at {clock.cap:.3g} s", "seconds": clock.cap}
    versions = {package: metadata.version(package) for package in peer.packages}
    print(json.dumps(found | {"extra": {"versions": versions}}))


main(*sys.argv[1:])
