//! Servers as processes: health, missing shards, deadlines and shutdown.

use std::time::Duration;

use netr_tests::{eventually, request, sandbox::Sandbox};
use serde_json::json;
use tonic::{Code, Request};

use crate::{everywhere, world};

#[tokio::test]
async fn a_server_is_not_serving_until_there_is_a_snapshot() {
    let sandbox = Sandbox::default();
    let server = sandbox.start("serve --store store").await;
    server.wait_until_serving(false).await;
    assert_eq!(server.client().search(everywhere()).await.unwrap_err().code(), Code::Unavailable);

    sandbox.write("places.csv", "id,lat,lon\na,0,0\n");
    sandbox.run("build --store store --places places.csv");
    server.wait_until_serving(true).await;
    assert_eq!(server.client().search(everywhere()).await.unwrap().get_ref().hits.len(), 1);
}

#[tokio::test]
async fn a_missing_shard_is_an_error_and_never_a_short_answer() {
    let sandbox = world();
    let mut cluster = sandbox.cluster("store", 3, "--replicas 1").await;
    let mut client = cluster.coordinator.client();
    let whole = client.search(everywhere()).await.unwrap().into_inner();
    // With the store gone, no other shard can take over.
    std::fs::rename(sandbox.path("store"), sandbox.path("gone")).unwrap();
    cluster.shards.pop();

    cluster.coordinator.wait_until_serving(false).await;
    let status = client.search(everywhere()).await.unwrap_err();
    assert_eq!(status.code(), Code::Unavailable);
    assert!(status.message().contains("out of reach"), "{status}");
    let partial = netr_proto::v1::SearchRequest { allow_partial: true, ..everywhere() };
    let partial = client.search(partial).await.unwrap().into_inner();
    assert!(!partial.unreachable.is_empty() && partial.hits.len() < whole.hits.len());

    std::fs::rename(sandbox.path("gone"), sandbox.path("store")).unwrap();
    let healed =
        eventually("another shard loads them", async || client.search(everywhere()).await.ok())
            .await;
    assert_eq!(healed.get_ref().hits, whole.hits);
    cluster.coordinator.wait_until_serving(true).await;
}

#[tokio::test]
async fn a_frozen_shard_costs_a_query_its_deadline_and_no_more() {
    let sandbox = world();
    let cluster = sandbox.cluster("store", 1, "--timeout 300ms").await;
    cluster.shards[0].signal("STOP");
    let mut request = Request::new(everywhere());
    request.set_timeout(Duration::from_secs(600));
    assert_eq!(
        cluster.coordinator.client().search(request).await.unwrap_err().code(),
        Code::DeadlineExceeded
    );
}

#[tokio::test]
async fn a_silent_connection_does_not_hold_up_shutdown() {
    let sandbox = world();
    let mut server = sandbox.start("serve --store store").await;
    let _silent = std::net::TcpStream::connect(&server.address).unwrap();
    server.wait_until_serving(true).await;
    let personal = request(json!({"location": {"lat": 71.234567, "lon": 0}, "user_id": "u49"}));
    server.client().search(personal).await.unwrap();
    server.signal("TERM");
    assert!(server.exited().await);
    assert!(!server.log().contains("u49") && !server.log().contains("71.234567"));
}
