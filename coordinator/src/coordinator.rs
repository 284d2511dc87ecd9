//! The coordinator role, without its transport.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering},
    },
    time::Duration,
};

use netr_common::snapshot::Store;
use netr_proto::v1::{SearchRequest, SearchResponse};
use tokio::{sync::watch, task::JoinSet, time::Instant};

use crate::{
    cluster::{self, Discovery, Shared},
    error::SearchError,
    merge::{Fanout, Merge, RetryBudget},
};

#[derive(Debug, Clone)]
pub struct CoordinatorOptions {
    /// How many shards hold each partition.
    pub replicas: usize,
    /// Between looks at the store for a new snapshot.
    pub poll_interval: Duration,
    /// The longest that a query may take, whatever its own deadline.
    pub timeout: Duration,
    /// How long a shard may be silent before another replica is asked as well.
    pub hedge_after: Duration,
    pub fanout: Fanout,
}

impl Default for CoordinatorOptions {
    fn default() -> Self {
        Self {
            replicas: 2,
            poll_interval: Duration::from_secs(5),
            timeout: Duration::from_secs(10),
            hedge_after: Duration::from_millis(50),
            fanout: Fanout::Broadcast,
        }
    }
}

/// A handle on a running coordinator, which stops when the last handle is dropped.
#[derive(Clone)]
pub struct Coordinator(Arc<Inner>);

struct Inner {
    options: CoordinatorOptions,
    shared: Arc<Shared>,
    budget: RetryBudget,
    queries: AtomicU32,
    _control_plane: JoinSet<()>,
}

impl Coordinator {
    /// Starts looking for shards and snapshots, in the background.
    pub fn start(store: Store, discovery: impl Discovery, options: CoordinatorOptions) -> Self {
        let (shared, tasks) =
            cluster::start(store, Arc::new(discovery), options.replicas, options.poll_interval);
        let (budget, queries) = (RetryBudget::default(), AtomicU32::new(0));
        Self(Arc::new(Inner { options, shared, budget, queries, _control_plane: tasks }))
    }

    /// Waits until queries can be answered, or fails with why a snapshot was refused before that.
    pub async fn ready(&self) -> Result<(), String> {
        let (mut ready, mut refusal) = (self.readiness(), self.0.shared.refusal.subscribe());
        tokio::select! {
            biased;
            Ok(refusal) = refusal.wait_for(Option::is_some) => {
                let (number, cause) = refusal.clone().unwrap_or_default();
                Err(format!("snapshot {number} cannot be served: {cause}"))
            }
            _ = ready.wait_for(|&ready| ready) => Ok(()),
        }
    }

    pub(crate) fn readiness(&self) -> watch::Receiver<bool> {
        self.0.shared.ready.subscribe()
    }

    pub fn timeout(&self) -> Duration {
        self.0.options.timeout
    }

    pub async fn search(
        &self,
        request: &SearchRequest,
        deadline: Instant,
    ) -> Result<SearchResponse, SearchError> {
        let started = Instant::now();
        let Inner { options, shared, budget, queries, .. } = &*self.0;
        // Pinned for the whole query, which so sees one snapshot whatever is swapped in meanwhile.
        let routing = shared.routing.load_full().ok_or(SearchError::NotReady)?;
        let plan = routing.catalog.plan(request)?;
        let merge = Merge {
            routing: &routing,
            plan: &plan,
            fanout: options.fanout,
            hedge_after: options.hedge_after,
            budget,
            deadline,
            allow_partial: request.allow_partial,
            rotation: queries.fetch_add(1, Ordering::Relaxed).wrapping_mul(0x9E37_79B9),
        };
        let mut merged = merge.run().await?;
        merged.stats.took_us = started.elapsed().as_micros().try_into().unwrap_or(u32::MAX);
        Ok(SearchResponse {
            hits: merged.hits,
            snapshot_id: routing.catalog.id.clone(),
            unreachable: merged.unreachable,
            next_page_token: String::new(),
            stats: Some(merged.stats),
            local_hour: plan.query.hour.index() as i32,
            weights: Some((*plan.query.weights.parts()).into()),
        })
    }
}
