"""Builds New York with learnt neighbours, and queries three shards through reflection alone.

Usage: reflection.py NETR DATA_FOLDER
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import grpc
from google.protobuf import descriptor_pool, json_format, message_factory
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)


@contextmanager
def server(command: list[str]) -> Iterator[str]:
    """Runs a server on a free port, and yields its address."""
    with subprocess.Popen(
        [*command, "--listen", "127.0.0.1:0"], stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            assert process.stderr is not None
            line = process.stderr.readline()
            address = re.search(r"127\.0\.0\.1:\d+", line)
            assert address, line
            yield address.group()
        finally:
            process.kill()


def call(channel: grpc.Channel, service: str, name: str, fields: dict[str, Any]) -> dict[str, Any]:
    """Calls a method of which nothing is known but what the server says."""
    pool = descriptor_pool.DescriptorPool(ProtoReflectionDescriptorDatabase(channel))
    method = pool.FindServiceByName(service).methods_by_name[name]
    request = message_factory.GetMessageClass(method.input_type)
    response = message_factory.GetMessageClass(method.output_type)
    stub = channel.unary_unary(f"/{service}/{name}", request.SerializeToString, response.FromString)
    answer = stub(json_format.ParseDict(fields, request()), timeout=30)
    return json_format.MessageToDict(answer, True, preserving_proto_field_name=True)


def check(channel: grpc.Channel, netr: str, store: str) -> None:
    give_up = time.monotonic() + 60
    while call(channel, "grpc.health.v1.Health", "Check", {})["status"] != "SERVING":
        assert time.monotonic() < give_up, "the coordinator never became ready"
        time.sleep(0.05)

    request = {
        "user_id": "1235",
        "location": {"lat": 40.7308, "lon": -73.9973},
        "query": "bars",
        "time": "2025-07-19T02:00:00Z",
    }
    answer = call(channel, "netr.v1.SearchService", "Search", request)
    assert len(answer["hits"]) == 10 and answer["local_hour"] == 22, answer
    assert any(hit["parts"]["social"] > 0 for hit in answer["hits"]), answer
    local = subprocess.check_output(
        [netr, "query", "--store", store, "--batch", "-"], input=json.dumps(request), text=True
    )
    assert json.loads(local)["hits"] == answer["hits"]

    try:
        call(channel, "netr.v1.SearchService", "Search", {})
    except grpc.RpcError as error:
        assert error.code() == grpc.StatusCode.INVALID_ARGUMENT, error
    else:
        raise AssertionError("a request with no location was answered")
    print("Through reflection:", ", ".join(hit["name"] or hit["id"] for hit in answer["hits"]))


def main() -> None:
    netr, data = sys.argv[1], Path(sys.argv[2])
    with tempfile.TemporaryDirectory() as store, ExitStack() as stack:
        tables = [f"--{table}={data / table}.csv" for table in ("places", "checkins", "friends")]
        subprocess.run([netr, "build", "--store", store, *tables], check=True)
        shards = [stack.enter_context(server([netr, "shard", "--store", store])) for _ in range(3)]
        coordinator = [netr, "coordinator", "--store", store, "--shards", ",".join(shards)]
        address = stack.enter_context(server(coordinator))
        check(stack.enter_context(grpc.insecure_channel(address)), netr, store)


if __name__ == "__main__":
    main()
