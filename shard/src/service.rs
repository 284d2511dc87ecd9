//! `netr.shard.v1.ShardService` over gRPC.

use std::time::Duration;

use futures::{StreamExt, future::ready};
use netr_common::{
    server::{Readiness, Role, Server, deadline_of},
    shard_api::{Batches, ShardApi},
    trace::Span,
};
use netr_proto::shard::v1::{
    DESCRIPTORS, FetchRequest, FetchResponse, HoldRequest, HoldResponse, SearchRequest,
    search_request::Step,
    shard_service_server::{SERVICE_NAME, ShardService, ShardServiceServer},
};
use tokio::sync::watch;
use tonic::{Request, Response, Status, Streaming, service::Routes};

use crate::shard::Shard;

/// The longest that a search may hold its memory, whatever deadline it came with.
const LONGEST_SEARCH: Duration = Duration::from_secs(60);

/// Serves `shard` until `server` has shut down.
pub async fn serve(shard: Shard, server: Server) {
    let mut metrics = Default::default();
    shard.register_metrics(&mut metrics);
    let routes = Routes::new(ShardServiceServer::new(Service(shard.clone())));
    // A shard loads only what it is asked for, so it must be ready before it has anything.
    let (_, readiness) = watch::channel(Readiness::Full);
    let role = Role {
        routes,
        service: SERVICE_NAME,
        descriptors: DESCRIPTORS,
        open_paths: Vec::new(),
        readiness,
        metrics,
    };
    server.run(role, shard.hand_over()).await;
}

struct Service(Shard);

#[tonic::async_trait]
impl ShardService for Service {
    type SearchStream = Batches;

    async fn hold(&self, request: Request<HoldRequest>) -> Result<Response<HoldResponse>, Status> {
        self.0.hold(request.into_inner()).await.map(Response::new)
    }

    async fn fetch(
        &self,
        request: Request<FetchRequest>,
    ) -> Result<Response<FetchResponse>, Status> {
        self.0.fetch(request.into_inner()).await.map(Response::new)
    }

    async fn search(
        &self,
        request: Request<Streaming<SearchRequest>>,
    ) -> Result<Response<Batches>, Status> {
        let span = Span::server("netr.shard.v1.ShardService/Search", request.metadata());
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
        span.record("netr.partitions", || start.partitions.len() as i64);
        let batches =
            self.0.search(start, more.boxed(), deadline).inspect(move |batch| match batch {
                Ok(batch) => span.record("netr.nodes_visited", || i64::from(batch.nodes_visited)),
                Err(status) => span.fail(status.code()),
            });
        Ok(Response::new(batches.boxed()))
    }
}
