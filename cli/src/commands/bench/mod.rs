//! `netr bench`: a load on any server.

mod tally;

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicUsize, Ordering},
    },
    time::{Duration, Instant},
};

use anyhow::{Context, ensure};
use netr_proto::v1::{Hit, SearchRequest, SearchResponse};
use serde::de::DeserializeOwned;
use tokio::sync::Semaphore;
use tokio_util::{sync::CancellationToken, task::TaskTracker};

use self::tally::{Outcome, Tally};
use crate::{
    client::{Client, ClientArgs},
    daemon::Signals,
    output::say,
    units,
};

/// At a fixed rate, a request that is due while this many are unanswered is counted and not sent.
const MOST_IN_FLIGHT: usize = 20_000;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The coordinator or load balancer, such as http://127.0.0.1:7700
    #[arg(long, value_name = "URL")]
    server: String,
    /// The requests to send in turn, a line of JSON each, as for `netr query --batch`
    #[arg(long, value_name = "FILE")]
    requests: PathBuf,
    /// Send this many requests a second, however slow the answers. Latency counts from when each was due
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    rate: Option<u32>,
    /// Keep this many requests in flight
    #[arg(long, value_name = "N", default_value_t = 8, conflicts_with = "rate", value_parser = clap::value_parser!(u16).range(1..))]
    concurrency: u16,
    /// How long to go on. Ctrl-C ends it early, with a report
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = units::interval)]
    duration: Duration,
    /// Spread the requests over this many connections
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = clap::value_parser!(u16).range(1..))]
    connections: u16,
    /// Count an answer as wrong unless it has the hits in this output of `netr query --batch`. Give one for each snapshot
    #[arg(long, value_name = "FILE")]
    expect: Vec<PathBuf>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    client: ClientArgs,
}

struct Load {
    clients: Vec<Client>,
    requests: Vec<SearchRequest>,
    /// By snapshot and request. Empty if answers are not checked.
    expected: HashMap<(String, usize), Vec<Hit>>,
    sent: AtomicUsize,
    tally: Mutex<Tally>,
}

impl Args {
    pub(crate) async fn run(self) -> anyhow::Result<()> {
        let requests: Vec<SearchRequest> = read_lines(&self.requests)?;
        let mut expected = HashMap::new();
        for file in &self.expect {
            let answers: Vec<SearchResponse> = read_lines(file)?;
            ensure!(
                answers.len() == requests.len(),
                "{} does not have one answer for each request",
                file.display()
            );
            expected.extend(
                answers
                    .into_iter()
                    .enumerate()
                    .map(|(at, answer)| ((answer.snapshot_id, at), answer.hits)),
            );
        }
        let mut clients = Vec::new();
        for _ in 0..self.connections {
            clients.push(self.client.connect(&self.server).await?);
        }
        let load = Arc::new(Load {
            clients,
            requests,
            expected,
            sent: AtomicUsize::new(0),
            tally: Mutex::default(),
        });

        let (stop, tasks, started) = (Signals::watch()?.stop, TaskTracker::new(), Instant::now());
        let end = started + self.duration;
        match self.rate {
            Some(rate) => {
                tokio::task::block_in_place(|| pace(&load, rate, started..end, &stop, &tasks))
            }
            None => {
                for _ in 0..self.concurrency {
                    let (load, stop) = (Arc::clone(&load), stop.clone());
                    tasks.spawn(async move {
                        while Instant::now() < end && !stop.is_cancelled() {
                            load.send(Instant::now()).await;
                        }
                    });
                }
            }
        }
        tasks.close();
        tasks.wait().await;

        let tally = load.tally.lock().unwrap_or_else(PoisonError::into_inner);
        let elapsed = started.elapsed();
        say(if self.json { tally.to_json(elapsed).to_string() } else { tally.to_text(elapsed) })?;
        ensure!(tally.wrong == 0, "{} answers were not the expected ones", tally.wrong);
        Ok(())
    }
}

/// Starts each request when it is due. It sleeps on a thread, as the runtime's timers are only
/// good to a millisecond, which would count as latency.
fn pace(
    load: &Arc<Load>,
    rate: u32,
    period: std::ops::Range<Instant>,
    stop: &CancellationToken,
    tasks: &TaskTracker,
) {
    let room = Arc::new(Semaphore::new(MOST_IN_FLIGHT));
    let times =
        (0u64..).map(|nth| period.start + Duration::from_secs_f64(nth as f64 / f64::from(rate)));
    for due in times.take_while(|&due| due < period.end && !stop.is_cancelled()) {
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        let Ok(place) = Arc::clone(&room).try_acquire_owned() else {
            load.record(Outcome::NotSent);
            continue;
        };
        let load = Arc::clone(load);
        tasks.spawn(async move {
            load.send(due).await;
            drop(place);
        });
    }
}

impl Load {
    async fn send(&self, due: Instant) {
        let nth = self.sent.fetch_add(1, Ordering::Relaxed);
        let at = nth % self.requests.len();
        let answer = self.clients[nth % self.clients.len()].search(&self.requests[at]).await;
        let latency = due.elapsed();
        self.record(match answer {
            Err(status) => Outcome::Failed(status),
            Ok(_) if self.expected.is_empty() => Outcome::Answered(latency),
            Ok(answer)
                if self.expected.get(&(answer.snapshot_id.clone(), at)) == Some(&answer.hits) =>
            {
                Outcome::Answered(latency)
            }
            Ok(_) => Outcome::Wrong,
        });
    }

    fn record(&self, outcome: Outcome) {
        self.tally.lock().unwrap_or_else(PoisonError::into_inner).record(outcome);
    }
}

fn read_lines<T: DeserializeOwned>(file: &Path) -> anyhow::Result<Vec<T>> {
    let name = file.display();
    let text =
        std::fs::read_to_string(file).with_context(|| format!("cannot read {name} as UTF-8"))?;
    let lines = (1..)
        .zip(text.trim_start_matches('\u{FEFF}').lines())
        .filter(|(_, line)| !line.trim().is_empty());
    let parsed = lines.map(|(number, line)| {
        serde_json::from_str(line).with_context(|| format!("{name}, line {number}"))
    });
    let parsed = parsed.collect::<anyhow::Result<Vec<T>>>()?;
    ensure!(!parsed.is_empty(), "{name} is empty");
    Ok(parsed)
}
