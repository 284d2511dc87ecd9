//! The control plane. Each coordinator runs its own, and the store is the only shared state.

mod discovery;
mod layout;
mod member;
mod placement;
mod placer;
mod remote;
mod routing;
mod watcher;

use std::{sync::Arc, time::Duration};

use arc_swap::ArcSwapOption;
use netr_common::snapshot::Store;
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
};

pub use self::discovery::{Discovery, InProcess, Network, ShardList};
pub(crate) use self::routing::{InFlight, Peer, Routing, Standing};
use self::{placer::Placer, watcher::Watcher};

/// What the control plane tells the rest of the coordinator.
#[derive(Default)]
pub(crate) struct Shared {
    /// `None` until a first snapshot is in place.
    pub routing: ArcSwapOption<Routing>,
    pub ready: watch::Sender<bool>,
    /// The number of the snapshot that was last refused, and why.
    pub refusal: watch::Sender<Option<(u64, String)>>,
}

/// Starts the control plane. It runs until the returned tasks are dropped.
pub(crate) fn start(
    store: Store,
    discovery: Arc<dyn Discovery>,
    replicas: usize,
    poll_interval: Duration,
) -> (Arc<Shared>, JoinSet<()>) {
    let shared = Arc::new(Shared::default());
    let (offer_to, offers) = mpsc::channel(1);
    let mut tasks = JoinSet::new();
    tasks.spawn(Placer::new(Arc::clone(&shared), discovery, replicas).run(offers));
    tasks.spawn(Watcher::new(Arc::clone(&shared), store, offer_to).run(poll_interval));
    (shared, tasks)
}
