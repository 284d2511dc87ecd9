//! The shard role: loads the partitions that coordinators want, and starts searches over them.

use std::{
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, AtomicU64, Ordering},
    },
    time::Duration,
};

use futures::{StreamExt, stream, stream::BoxStream};
use netr_common::{
    query::{Candidate, Query},
    shard_api::{Batches, ShardApi},
    snapshot::{Snapshot, SnapshotId, Store, StoreError},
};
use netr_proto::shard::v1::{HoldRequest, HoldResponse, More, RefusalCause, Start, Want};
use tokio::{sync::Semaphore, time::Instant};
use tonic::Status;

use crate::{batches::batches, holdings::Holdings, partition::Partition, search::Search};

/// Partitions being fetched and built at once. Each needs a few times its own size meanwhile.
const PARALLEL_LOADS: usize = 2;

#[derive(Debug, Clone)]
pub struct ShardOptions {
    /// How long a partition is kept after the last coordinator wanted it.
    pub lease: Duration,
}

impl Default for ShardOptions {
    fn default() -> Self {
        Self { lease: Duration::from_secs(20) }
    }
}

#[derive(Default)]
pub(crate) struct Activity {
    /// Searches that have started and still hold their memory.
    pub searches: AtomicU64,
    /// Nodes and places that all searches have worked through.
    pub steps: AtomicU64,
}

#[derive(Clone)]
pub struct Shard(Arc<Inner>);

struct Inner {
    store: Store,
    holdings: Mutex<Holdings>,
    loads: Semaphore,
    draining: AtomicBool,
    activity: Arc<Activity>,
}

impl Shard {
    pub fn new(store: Store, options: ShardOptions) -> Self {
        Self(Arc::new(Inner {
            store,
            holdings: Mutex::new(Holdings::new(options.lease)),
            loads: Semaphore::new(PARALLEL_LOADS),
            draining: AtomicBool::new(false),
            activity: Arc::default(),
        }))
    }

    pub fn searches_in_progress(&self) -> u64 {
        self.0.activity.searches.load(Ordering::Relaxed)
    }

    pub fn steps_taken(&self) -> u64 {
        self.0.activity.steps.load(Ordering::Relaxed)
    }

    /// Tells coordinators to move this shard's partitions elsewhere.
    pub(crate) fn drain(&self) {
        self.0.draining.store(true, Ordering::Relaxed);
    }

    fn holdings(&self) -> MutexGuard<'_, Holdings> {
        self.0.holdings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn load(self, Want { snapshot_id, partitions }: Want) {
        let snapshot =
            self.snapshot(&snapshot_id).await.map_err(|error| refusal(&snapshot_id, &error));
        let loads = stream::iter(partitions).for_each_concurrent(PARALLEL_LOADS, async |number| {
            let outcome = match &snapshot {
                Ok(snapshot) => {
                    let _turn = self.0.loads.acquire().await;
                    let loaded = Partition::load(&self.0.store, snapshot, number).await;
                    loaded.map_err(|error| refusal(&snapshot_id, &error))
                }
                Err(refusal) => Err(refusal.clone()),
            };
            self.holdings().settle(&snapshot_id, number, outcome);
        });
        loads.await;
    }

    async fn snapshot(&self, snapshot_id: &str) -> Result<Snapshot, StoreError> {
        let id = SnapshotId::parse(snapshot_id);
        let snapshot = self.0.store.snapshot(id.map_or(0, |id| id.number)).await?;
        if Some(snapshot.id) != id {
            return Err(snapshot.inconsistent(format!(
                "the coordinator has {snapshot_id} under that number; do both use the same store?"
            )));
        }
        Ok(snapshot)
    }

    fn start(&self, start: &mut Start) -> Result<Search, Status> {
        let invalid =
            |field: &str| Status::invalid_argument(format!("the search has a bad {field}"));
        let query = Query::from_wire(start.query.take().unwrap_or_default()).map_err(invalid)?;
        let is_score = |bound: &f64| bound.is_sign_positive() && *bound <= 2.0;
        if start.partitions.len() != start.bounds.len() || !start.bounds.iter().all(is_score) {
            return Err(invalid("list of bounds"));
        }
        let candidates = start.partitions.iter().zip(&start.bounds);
        let candidates: Vec<_> =
            candidates.map(|(&partition, &bound)| Candidate { partition, bound }).collect();
        let partitions = self.holdings().searchable(&start.snapshot_id);
        Search::new(query, partitions, &candidates).map_err(|missing| {
            let snapshot = &start.snapshot_id;
            Status::failed_precondition(format!(
                "partition {missing} of snapshot {snapshot} is not loaded"
            ))
        })
    }
}

fn refusal(snapshot_id: &str, error: &StoreError) -> (RefusalCause, String) {
    tracing::error!(snapshot = snapshot_id, %error, "cannot load a partition");
    let cause = if error.is_unreadable() {
        RefusalCause::Unreadable
    } else {
        RefusalCause::StoreUnavailable
    };
    (cause, error.to_string())
}

#[async_trait::async_trait]
impl ShardApi for Shard {
    async fn hold(&self, request: HoldRequest) -> Result<HoldResponse, Status> {
        let mut holdings = self.holdings();
        for want in holdings.want(&request.wants, Instant::now()) {
            tokio::spawn(self.clone().load(want));
        }
        Ok(HoldResponse {
            holdings: holdings.report(),
            memory_bytes: holdings.memory_bytes(),
            memory_budget_bytes: 0,
            draining: self.0.draining.load(Ordering::Relaxed),
        })
    }

    fn search(
        &self,
        mut start: Start,
        more: BoxStream<'static, More>,
        deadline: Instant,
    ) -> Batches {
        match self.start(&mut start) {
            Ok(search) => batches(search, &start, more, deadline, Arc::clone(&self.0.activity)),
            Err(status) => stream::iter([Err(status)]).boxed(),
        }
    }
}
