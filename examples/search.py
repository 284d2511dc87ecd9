"""Asks a netr server for coffee as it is being typed, over HTTP. It needs only Python.

With `netr demo --serve` running: python examples/search.py
"""

import json
import sys
from urllib.request import Request, urlopen

url = sys.argv[1] if len(sys.argv) > 1 else "http://127.0.0.1:7700"
search = {
    "user_id": "u12",
    "location": {"lat": 39.0, "lon": -98.0},
    "query": "cofe",
    "prefix": True,
    "typos": True,
    "k": 6,
}
headers = {"Content-Type": "application/json"}
with urlopen(Request(f"{url}/v1/search", json.dumps(search).encode(), headers)) as reply:
    for hit in json.load(reply)["hits"]:
        print(f"{hit['score']:.3f}  {hit['distance_m']:5.0f} m  {hit['name']}")
