//! Where a query goes: to a server, or to a coordinator and a shard in this process.

use std::{sync::Arc, time::Duration};

use anyhow::{Context, anyhow};
use netr_common::snapshot::Store;
use netr_coordinator::{Coordinator, CoordinatorOptions, InProcess};
use netr_proto::v1::{SearchRequest, SearchResponse, search_service_client::SearchServiceClient};
use netr_shard::{Shard, ShardOptions};
use tokio::time::Instant;
use tonic::{
    Request, Status,
    transport::{Channel, Endpoint},
};

use crate::units;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub(crate) struct BackendArgs {
    /// Search the latest snapshot of this store, in this process
    #[arg(long, required_unless_present = "server", conflicts_with = "server")]
    store: Option<String>,
    /// Ask the coordinator at this URL, such as http://127.0.0.1:7700
    #[arg(long, value_name = "URL")]
    server: Option<String>,
    #[command(flatten)]
    client: ClientArgs,
}

#[derive(clap::Args)]
pub(crate) struct ClientArgs {
    /// How long to wait for each answer
    #[arg(long, default_value = "10s", value_parser = units::interval)]
    timeout: Duration,
}

impl Default for ClientArgs {
    fn default() -> Self {
        Self { timeout: Duration::from_secs(10) }
    }
}

#[derive(Clone)]
pub(crate) enum Backend {
    Local(Coordinator, Duration),
    Remote(SearchServiceClient<Channel>, Duration),
}

impl BackendArgs {
    pub(crate) async fn open(&self) -> anyhow::Result<Backend> {
        let Some(store) = &self.store else {
            return self.client.connect(self.server.as_deref().unwrap_or_default()).await;
        };
        let store = Store::open(store)?;
        // A server would wait for a first snapshot. Here, its absence is the user's mistake.
        store.latest().await?;
        let coordinator =
            in_one_process(store, CoordinatorOptions::default(), ShardOptions::default());
        coordinator.ready().await.map_err(|cause| anyhow!(cause))?;
        Ok(Backend::Local(coordinator, self.client.timeout))
    }
}

pub(crate) fn in_one_process(
    store: Store,
    options: CoordinatorOptions,
    shard: ShardOptions,
) -> Coordinator {
    let shard = Shard::new(store.clone(), shard);
    Coordinator::start(store, InProcess(vec![Arc::new(shard)]), options)
}

impl ClientArgs {
    pub(crate) async fn connect(&self, server: &str) -> anyhow::Result<Backend> {
        let url =
            if server.contains("://") { server.to_owned() } else { format!("http://{server}") };
        let endpoint =
            Endpoint::from_shared(url).with_context(|| format!("{server:?} is not a URL"))?;
        let channel = endpoint.connect_timeout(CONNECT_TIMEOUT).connect().await.map_err(|error| {
            let cause = anyhow::Error::from(error).root_cause().to_string();
            anyhow!("cannot reach {server}: {cause}; is `netr serve` or `netr coordinator` running there?")
        })?;
        Ok(Backend::Remote(
            SearchServiceClient::new(channel).max_decoding_message_size(usize::MAX),
            self.timeout,
        ))
    }
}

impl Backend {
    pub(crate) async fn search(&self, request: SearchRequest) -> Result<SearchResponse, Status> {
        match self {
            Self::Local(coordinator, timeout) => {
                Ok(coordinator.search(&request, Instant::now() + *timeout).await?)
            }
            Self::Remote(client, timeout) => {
                let mut request = Request::new(request);
                request.set_timeout(*timeout);
                let mut client = client.clone();
                // The transport's own timer would report the same thing as CANCELLED.
                let answer =
                    tokio::time::timeout(timeout.mul_f32(0.99), client.search(request)).await;
                Ok(answer
                    .map_err(|_| Status::deadline_exceeded("the server did not answer in time"))??
                    .into_inner())
            }
        }
    }
}
