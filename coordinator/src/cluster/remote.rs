//! A shard on the other side of a gRPC connection.

use std::{
    error::Error,
    pin::Pin,
    task::{Context, Poll, ready},
    time::Duration,
};

use futures::{Stream, StreamExt, TryFutureExt, TryStreamExt, stream, stream::BoxStream};
use netr_common::{
    security::Connection,
    shard_api::{Batches, ShardApi},
    trace::Span,
};
use netr_proto::shard::v1::{
    FetchRequest, FetchResponse, HoldRequest, HoldResponse, More, SearchRequest, SearchResponse,
    Start, search_request::Step, shard_service_client::ShardServiceClient,
};
use tokio::time::Instant;
use tonic::{Request, Status};

/// A batch has at most 1,000 hits, whose names are as long as the input made them.
const MAX_BATCH_BYTES: usize = 256 << 20;

/// How long a cancelled search gets to end by itself before its stream is reset.
const LINGER: Duration = Duration::from_millis(20);

pub(super) struct Remote {
    address: String,
    client: ShardServiceClient<Connection>,
}

impl Remote {
    pub(super) fn new(address: &str, connection: Connection) -> Self {
        let client = ShardServiceClient::new(connection).max_decoding_message_size(MAX_BATCH_BYTES);
        Self { address: address.to_owned(), client }
    }
}

#[async_trait::async_trait]
impl ShardApi for Remote {
    async fn hold(&self, request: HoldRequest) -> Result<HoldResponse, Status> {
        Ok(self.client.clone().hold(request).await.map_err(with_root_cause)?.into_inner())
    }

    async fn fetch(&self, request: FetchRequest) -> Result<FetchResponse, Status> {
        Ok(self.client.clone().fetch(request).await.map_err(with_root_cause)?.into_inner())
    }

    fn search(&self, start: Start, more: BoxStream<'static, More>, deadline: Instant) -> Batches {
        let steps = stream::iter([Step::Start(start)]).chain(more.map(Step::More));
        let mut request = Request::new(Steps(steps.boxed()));
        request.set_timeout(deadline.saturating_duration_since(Instant::now()));
        let span = Span::client("netr.shard.v1.ShardService/Search", request.metadata_mut());
        span.record("server.address", || self.address.clone());
        let mut client = self.client.clone();
        let call = async move { Ok(client.search(request).await?.into_inner()) };
        let batches = call.try_flatten_stream().map_err(move |status| {
            span.fail(status.code());
            with_root_cause(status)
        });
        Box::pin(Lingering(Some(batches.boxed())))
    }
}

/// tonic calls most failures of a connection just "transport error".
fn with_root_cause(status: Status) -> Status {
    let causes = std::iter::successors(status.source(), |error| (*error).source());
    causes.last().map(|cause| Status::unavailable(cause.to_string())).unwrap_or(status)
}

/// The requests of one search. As a type of its own, it spares the compiler a proof about the boxed
/// stream's lifetime that it cannot make inside an `async` block.
struct Steps(BoxStream<'static, Step>);

impl Stream for Steps {
    type Item = SearchRequest;

    fn poll_next(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<SearchRequest>> {
        self.0
            .poll_next_unpin(context)
            .map(|step| step.map(|step| SearchRequest { step: Some(step) }))
    }
}

/// A stream that is read to its end in the background when dropped.
///
/// Dropping an open HTTP/2 stream resets it, and at the rate of queries both ends take resets for
/// an attack and close the connection. A shard whose caller has closed its side ends the stream
/// itself, so a reset is only needed for a search that is still at work.
struct Lingering(Option<Batches>);

impl Stream for Lingering {
    type Item = Result<SearchResponse, Status>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Some(batches) = &mut self.0 else { return Poll::Ready(None) };
        let item = ready!(batches.poll_next_unpin(context));
        if !matches!(item, Some(Ok(_))) {
            self.0 = None;
        }
        Poll::Ready(item)
    }
}

impl Drop for Lingering {
    fn drop(&mut self) {
        // The end usually came with the last batch, and then there is no need for a task.
        let _ = self.poll_next_unpin(&mut Context::from_waker(std::task::Waker::noop()));
        if let (Some(batches), Ok(runtime)) = (self.0.take(), tokio::runtime::Handle::try_current())
        {
            runtime.spawn(async move { tokio::time::timeout(LINGER, batches.count()).await });
        }
    }
}
