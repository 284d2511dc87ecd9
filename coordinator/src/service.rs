//! `netr.v1.SearchService` over gRPC.

use netr_common::server::{self, deadline_of};
use netr_proto::v1::{
    DESCRIPTORS, SearchRequest, SearchResponse,
    search_service_server::{SERVICE_NAME, SearchService, SearchServiceServer},
};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status, service::Routes};

use crate::coordinator::Coordinator;

/// Serves `coordinator` until `stop` is cancelled.
pub async fn serve(coordinator: Coordinator, listener: TcpListener, stop: CancellationToken) {
    let mut readiness = coordinator.readiness();
    let routes = Routes::new(SearchServiceServer::new(Service(coordinator)));
    let (routes, health) =
        server::with_health_and_reflection(routes, SERVICE_NAME, DESCRIPTORS).await;
    let report_health = async {
        loop {
            let ready = *readiness.borrow_and_update();
            health.set(ready).await;
            if !matches!(stop.run_until_cancelled(readiness.changed()).await, Some(Ok(()))) {
                return health.set(false).await;
            }
        }
    };
    tokio::join!(report_health, server::serve(listener, routes, stop.clone()));
}

struct Service(Coordinator);

#[tonic::async_trait]
impl SearchService for Service {
    async fn search(
        &self,
        request: Request<SearchRequest>,
    ) -> Result<Response<SearchResponse>, Status> {
        let deadline = deadline_of(request.metadata(), self.0.timeout());
        Ok(Response::new(self.0.search(request.get_ref(), deadline).await?))
    }
}
