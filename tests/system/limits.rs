//! Overload, memory budgets, ageing connections and draining.

use futures::{StreamExt, stream::FuturesUnordered};
use netr_proto::v1::GetStatusResponse;
use netr_tests::{
    eventually,
    load::Load,
    wire::{Proxy, free_address, http},
};
use serde_json::Value;
use tonic::Code;

use crate::{WORLD, everywhere, world};

#[tokio::test]
async fn queries_beyond_the_limit_are_refused_while_the_others_wait() {
    let sandbox = world();
    let cluster = sandbox.cluster("store", 1, "--max-in-flight 2").await;
    cluster.shards[0].signal("STOP");
    let client = cluster.coordinator.client();
    let mut calls: FuturesUnordered<_> =
        (0..6).map(async |_| client.clone().search(everywhere()).await).collect();
    for _ in 0..4 {
        assert_eq!(calls.next().await.unwrap().unwrap_err().code(), Code::ResourceExhausted);
    }
    cluster.shards[0].signal("CONT");
    drop(calls);
    eventually("the places are free again", async || {
        client.clone().search(everywhere()).await.ok()
    })
    .await;
}

#[tokio::test]
async fn a_shard_refuses_what_exceeds_its_budget_and_another_takes_it() {
    let sandbox = world();
    let (small, later) =
        (sandbox.start("shard --store store --memory-budget 100kB").await, free_address());
    let coordinator = sandbox
        .start(&format!(
            "coordinator --store store --replicas 1 --shards {},{later}",
            small.address
        ))
        .await;
    let alone =
        coordinator.status_when(|status| status.refused_snapshot.contains("--memory-budget")).await;
    assert!(!alone.ready);

    let _large = sandbox.start(&format!("shard --store store --listen {later}")).await;
    let status = coordinator.status_when(|status| status.ready).await;
    let small = status.shards.iter().find(|shard| shard.address == small.address).unwrap();
    assert!((1..=100_000).contains(&small.memory_bytes), "{status:?}");
    assert_eq!(
        coordinator.client().search(everywhere()).await.unwrap().get_ref().hits.len(),
        1_000
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_snapshot_that_does_not_fit_blocks_neither_failover_nor_restarts_nor_rollback() {
    let sandbox = world();
    let flags = "shard --store store --memory-budget 900kB";
    let mut shards = vec![sandbox.start(flags).await, sandbox.start(flags).await];
    let flags = format!(
        "coordinator --store store --replicas 1 --poll-interval 50ms --shards {},{}",
        shards[0].address, shards[1].address
    );
    let coordinator = sandbox.start(&flags).await;
    let first = coordinator.status_when(|status| status.ready).await.snapshot_id;

    let many: String =
        (0..9_000).map(|id| format!("x{id},{},{}\n", id % 50, id / 50 - 90)).collect();
    sandbox.write("many.csv", format!("id,lat,lon\n{many}"));
    for _ in 0..2 {
        sandbox.run(&format!("build --store store {WORLD} --places many.csv --trust-coordinates"));
    }
    coordinator.status_when(|status| status.refused_snapshot.contains("snapshot 3")).await;
    shards.pop();
    let is_whole = |status: &GetStatusResponse| {
        status.ready && status.shards.iter().any(|shard| !shard.error.is_empty())
    };
    assert_eq!(coordinator.status_when(is_whole).await.snapshot_id, first);

    let fresh = sandbox.start(&flags).await;
    assert_eq!(fresh.status_when(is_whole).await.snapshot_id, first);
    assert!(
        sandbox
            .run(&format!("snapshots --store store prune --server {}", fresh.url()))
            .contains("Removed 0 snapshot")
    );
    sandbox.run("snapshots --store store rollback");
    fresh
        .status_when(|status| status.ready && status.snapshot_id == first.replacen('1', "4", 1))
        .await;
}

#[tokio::test(flavor = "multi_thread")]
async fn connections_age_out_with_no_failed_query() {
    let sandbox = world();
    let server = sandbox.start("serve --store store --max-connection-age 100ms").await;
    server.wait_until_serving(true).await;
    let proxy = Proxy::start(&server.address).await;
    sandbox.write("expected", sandbox.run("query --store store --batch world/requests.jsonl"));
    let bench = |flags: &str| {
        format!(
            "bench --server {} --requests world/requests.jsonl --connections 1 --json {flags}",
            proxy.address
        )
    };

    let report: Value =
        serde_json::from_str(&sandbox.run(&bench("--expect expected --rate 200 --duration 1.5s")))
            .unwrap();
    assert!(
        report["requests"] == 300 && report["ok"] == 300 && report["latency_ms"]["p99"].is_number(),
        "{report}"
    );
    assert!(proxy.connections() > 2);

    // The tool does notice wrong answers, and errors.
    sandbox.write(
        "other",
        std::fs::read_to_string(sandbox.path("expected"))
            .unwrap()
            .replace("\"id\":\"t", "\"id\":\"x"),
    );
    assert!(sandbox.fail(&bench("--expect other --duration 100ms")).contains("not the expected"));
    sandbox.write("bad", "{}");
    let report =
        sandbox.run(&format!("bench --server {} --requests bad --duration 100ms", server.url()));
    assert!(report.contains("INVALID_ARGUMENT"), "{report}");
}

#[tokio::test(flavor = "multi_thread")]
async fn sigterm_fails_readiness_first_and_ends_within_the_timeout() {
    let (sandbox, ops) = (world(), free_address());
    let mut patient = sandbox
        .start(&format!(
            "serve --store store --ops-listen {ops} --drain-delay 1h --shutdown-timeout 2h"
        ))
        .await;
    patient.wait_until_serving(true).await;
    assert_eq!(http(&ops, "GET /readyz", "", "").await.status, 200);
    let load = Load::start(&sandbox, &patient).await;

    patient.signal("TERM");
    patient.wait_until_serving(false).await;
    assert_eq!(
        [
            http(&ops, "GET /readyz", "", "").await.status,
            http(&ops, "GET /livez", "", "").await.status
        ],
        [503, 200]
    );
    load.go_on().await;
    patient.signal("TERM");
    assert!(patient.exited().await);

    let mut bounded =
        sandbox.start("serve --store store --drain-delay 1h --shutdown-timeout 200ms").await;
    bounded.signal("TERM");
    assert!(bounded.exited().await);
}
