//! The coordinator role, without its transport.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering},
    },
    time::Duration,
};

use netr_common::snapshot::Store;
use netr_proto::v1::{GetStatusResponse, SearchRequest, SearchResponse};
use prometheus_client::metrics::gauge::Gauge;
use tokio::{task::JoinSet, time::Instant};
use tonic::Code;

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
    /// Queries beyond this many are refused.
    pub max_in_flight: u32,
    pub fanout: Fanout,
}

impl Default for CoordinatorOptions {
    fn default() -> Self {
        Self {
            replicas: 2,
            poll_interval: Duration::from_secs(5),
            timeout: Duration::from_secs(10),
            hedge_after: Duration::from_millis(50),
            max_in_flight: 256,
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
    is_in_process: bool,
    _control_plane: JoinSet<()>,
}

impl Coordinator {
    /// Starts looking for shards and snapshots, in the background.
    pub fn start(store: Store, discovery: impl Discovery, options: CoordinatorOptions) -> Self {
        let is_in_process = discovery.is_in_process();
        let (shared, tasks) =
            cluster::start(store, Arc::new(discovery), options.replicas, options.poll_interval);
        let (budget, queries) = (RetryBudget::default(), AtomicU32::new(0));
        Self(Arc::new(Inner {
            options,
            shared,
            budget,
            queries,
            is_in_process,
            _control_plane: tasks,
        }))
    }

    /// Waits until every query can be answered, and fails at the first thing that goes wrong. A
    /// server has no use for this: it waits for the store to be mended.
    pub async fn ready(&self) -> Result<(), String> {
        let outcome = |status: GetStatusResponse| {
            let problem =
                [status.refused_snapshot, status.trouble].into_iter().find(|text| !text.is_empty());
            problem.map(Err).or(status.ready.then_some(Ok(())))
        };
        self.0.shared.wait_for(outcome).await
    }

    pub fn status(&self) -> GetStatusResponse {
        self.0.shared.status()
    }

    pub(crate) fn shared(&self) -> &Shared {
        &self.0.shared
    }

    pub fn timeout(&self) -> Duration {
        self.0.options.timeout
    }

    pub async fn search(
        &self,
        request: &SearchRequest,
        deadline: Instant,
    ) -> Result<SearchResponse, SearchError> {
        let (started, metrics) = (Instant::now(), &self.0.shared.metrics);
        let admitted = Admitted::count(&metrics.in_flight);
        let answer = if admitted.ahead >= self.0.options.max_in_flight.into() {
            Err(SearchError::Overloaded)
        } else {
            self.answer(request, started, deadline).await
        };
        metrics.count_query(
            answer.as_ref().map_or_else(SearchError::code, |_| Code::Ok),
            started.elapsed(),
        );
        answer
    }

    async fn answer(
        &self,
        request: &SearchRequest,
        started: Instant,
        deadline: Instant,
    ) -> Result<SearchResponse, SearchError> {
        let Inner { options, shared, budget, queries, is_in_process, .. } = &*self.0;
        // Pinned for the whole query, which so sees one snapshot whatever is swapped in meanwhile.
        let routing = shared.routing.load_full().ok_or(SearchError::NotReady)?;
        let plan = routing.catalog.plan(request)?;
        if *is_in_process {
            // Such a query would end within one turn, and a backlog would pile up in the scheduler,
            // uncounted. Giving way once lets what is waiting be counted, and refused if need be.
            tokio::task::yield_now().await;
        }
        let merge = Merge {
            metrics: &shared.metrics,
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

/// A query's place among those in flight, which it gives up however it ends.
struct Admitted<'a> {
    in_flight: &'a Gauge,
    /// How many were in flight when it came.
    ahead: i64,
}

impl<'a> Admitted<'a> {
    fn count(in_flight: &'a Gauge) -> Self {
        Self { in_flight, ahead: in_flight.inc() }
    }
}

impl Drop for Admitted<'_> {
    fn drop(&mut self) {
        self.in_flight.dec();
    }
}
