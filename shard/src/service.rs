//! `netr.shard.v1.ShardService` over gRPC.

use std::time::Duration;

use futures::{StreamExt, future::ready};
use netr_common::{
    server::{self, deadline_of},
    shard_api::{Batches, ShardApi},
};
use netr_proto::shard::v1::{
    DESCRIPTORS, HoldRequest, HoldResponse, SearchRequest,
    search_request::Step,
    shard_service_server::{SERVICE_NAME, ShardService, ShardServiceServer},
};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status, Streaming, service::Routes};

use crate::shard::Shard;

/// The longest that a search may hold its memory, whatever deadline it came with.
const LONGEST_SEARCH: Duration = Duration::from_secs(60);

/// Serves `shard` until `stop` is cancelled.
pub async fn serve(shard: Shard, listener: TcpListener, stop: CancellationToken) {
    let routes = Routes::new(ShardServiceServer::new(Service(shard.clone())));
    let (routes, health) =
        server::with_health_and_reflection(routes, SERVICE_NAME, DESCRIPTORS).await;
    health.set(true).await;
    let drain = async {
        stop.cancelled().await;
        shard.drain();
        health.set(false).await;
    };
    tokio::join!(drain, server::serve(listener, routes, stop.clone()));
}

struct Service(Shard);

#[tonic::async_trait]
impl ShardService for Service {
    type SearchStream = Batches;

    async fn hold(&self, request: Request<HoldRequest>) -> Result<Response<HoldResponse>, Status> {
        self.0.hold(request.into_inner()).await.map(Response::new)
    }

    async fn search(
        &self,
        request: Request<Streaming<SearchRequest>>,
    ) -> Result<Response<Batches>, Status> {
        let deadline = deadline_of(request.metadata(), LONGEST_SEARCH);
        let mut steps = request.into_inner();
        let first = tokio::time::timeout_at(deadline, steps.message()).await;
        let first = first.map_err(|_| Status::deadline_exceeded("no Start came in time"))??;
        let Some(SearchRequest { step: Some(Step::Start(start)) }) = first else {
            return Err(Status::invalid_argument("a search must begin with a Start"));
        };
        let more = steps.scan((), |(), request| match request {
            Ok(SearchRequest { step: Some(Step::More(more)) }) => ready(Some(more)),
            _ => ready(None),
        });
        Ok(Response::new(self.0.search(start, more.boxed(), deadline)))
    }
}
