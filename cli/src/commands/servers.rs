//! `netr serve`, `netr shard` and `netr coordinator`.

use std::{io::IsTerminal, time::Duration};

use anyhow::Context;
use netr_common::snapshot::Store;
use netr_coordinator::{Coordinator, CoordinatorOptions, Network, ShardList};
use netr_shard::{Shard, ShardOptions};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tracing_subscriber::EnvFilter;

use crate::{backend::in_one_process, units};

#[derive(clap::Args)]
pub(crate) struct ServeArgs {
    #[command(flatten)]
    server: ServerArgs,
    /// The address to listen on
    #[arg(long, env = "NETR_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:7700")]
    listen: String,
    #[command(flatten)]
    queries: QueryArgs,
}

#[derive(clap::Args)]
pub(crate) struct ShardArgs {
    #[command(flatten)]
    server: ServerArgs,
    /// The address to listen on
    #[arg(long, env = "NETR_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:7701")]
    listen: String,
    /// How long to keep a partition that no coordinator wants any more
    #[arg(long, env = "NETR_LEASE", value_name = "TIME", default_value = "20s", value_parser = lease)]
    lease: Duration,
}

#[derive(clap::Args)]
pub(crate) struct CoordinatorArgs {
    #[command(flatten)]
    server: ServerArgs,
    /// The address to listen on
    #[arg(long, env = "NETR_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:7700")]
    listen: String,
    /// The shards: HOST:PORT,HOST:PORT,... or dns:NAME:PORT for one at each address of a name
    #[arg(long, env = "NETR_SHARDS")]
    shards: ShardList,
    /// How many shards hold each partition
    #[arg(long, env = "NETR_REPLICAS", value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u16).range(1..))]
    replicas: u16,
    /// How long a shard may be silent before another replica is asked as well
    #[arg(long, env = "NETR_HEDGE_AFTER", value_name = "TIME", default_value = "50ms", value_parser = units::interval)]
    hedge_after: Duration,
    #[command(flatten)]
    queries: QueryArgs,
}

#[derive(clap::Args)]
struct ServerArgs {
    /// Where the snapshots are: a folder, or an s3://, gs:// or az:// URL
    #[arg(long, env = "NETR_STORE")]
    store: String,
    /// What to log, such as debug or warn,netr_shard=debug
    #[arg(long, env = "NETR_LOG", value_name = "FILTER", default_value = "info")]
    log: String,
}

#[derive(clap::Args)]
struct QueryArgs {
    /// The longest that a query may take, whatever its own deadline
    #[arg(long, env = "NETR_TIMEOUT", value_name = "TIME", default_value = "10s", value_parser = units::interval)]
    timeout: Duration,
    /// How often to look for a new snapshot
    #[arg(long, env = "NETR_POLL_INTERVAL", value_name = "TIME", default_value = "5s", value_parser = units::interval)]
    poll_interval: Duration,
}

fn lease(text: &str) -> Result<Duration, String> {
    let problem = "it must be 2s or more, as coordinators renew it twice a second";
    Some(units::duration(text)?).filter(|lease| lease.as_secs() >= 2).ok_or_else(|| problem.into())
}

impl ServeArgs {
    pub(crate) async fn run(self) -> anyhow::Result<()> {
        let (store, listener, stop) = self.server.start(&self.listen).await?;
        let coordinator = in_one_process(store, self.queries.options(), ShardOptions::default());
        netr_coordinator::serve(coordinator, listener, stop).await;
        Ok(())
    }
}

impl ShardArgs {
    pub(crate) async fn run(self) -> anyhow::Result<()> {
        let (store, listener, stop) = self.server.start(&self.listen).await?;
        netr_shard::serve(Shard::new(store, ShardOptions { lease: self.lease }), listener, stop)
            .await;
        Ok(())
    }
}

impl CoordinatorArgs {
    pub(crate) async fn run(self) -> anyhow::Result<()> {
        let (store, listener, stop) = self.server.start(&self.listen).await?;
        let options = CoordinatorOptions {
            replicas: self.replicas.into(),
            hedge_after: self.hedge_after,
            ..self.queries.options()
        };
        let coordinator = Coordinator::start(store, Network { shards: self.shards }, options);
        netr_coordinator::serve(coordinator, listener, stop).await;
        Ok(())
    }
}

impl QueryArgs {
    fn options(&self) -> CoordinatorOptions {
        CoordinatorOptions {
            timeout: self.timeout,
            poll_interval: self.poll_interval,
            ..Default::default()
        }
    }
}

impl ServerArgs {
    async fn start(
        &self,
        address: &str,
    ) -> anyhow::Result<(Store, TcpListener, CancellationToken)> {
        let filter = EnvFilter::try_new(&self.log).context("--log")?;
        tracing_subscriber::fmt()
            .with_env_filter(filter)
            .with_writer(std::io::stderr)
            .with_ansi(std::io::stderr().is_terminal())
            .init();
        let (store, stop) = (Store::open(&self.store)?, stop_on_signal()?);
        let listener = listen(address).await?;
        tracing::info!(address = %listener.local_addr()?, %store, "listening");
        Ok((store, listener, stop))
    }
}

pub(super) async fn listen(address: &str) -> anyhow::Result<TcpListener> {
    TcpListener::bind(address).await.with_context(|| {
        format!("cannot listen on {address}; choose another HOST:PORT with --listen")
    })
}

/// A token that SIGTERM or Ctrl-C cancels.
pub(super) fn stop_on_signal() -> std::io::Result<CancellationToken> {
    use tokio::signal::unix::{SignalKind, signal};
    let stop = CancellationToken::new();
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let guard = stop.clone().drop_guard();
    tokio::spawn(async move {
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
        drop(guard);
    });
    Ok(stop)
}
