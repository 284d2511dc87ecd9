//! `netr build`.

use std::{path::PathBuf, time::Instant};

use netr_common::{snapshot::Store, words::Language};
use netr_indexer::{BuildOptions, ClusterOptions, Inputs, LineOptions, Progress, build};

use super::inspect::snapshot_facts;
use crate::{
    output::{count, facts, progress::Meter, say},
    units,
};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Where to publish the snapshot: a folder, or an s3://, gs:// or az:// URL
    #[arg(long, env = "NETR_STORE")]
    store: String,
    /// CSV with the columns id, name, lat, lon, category, keywords
    #[arg(long, value_name = "FILE")]
    places: PathBuf,
    /// CSV with the columns user_id, place_id, time
    #[arg(long, value_name = "FILE")]
    checkins: Option<PathBuf>,
    /// CSV with the columns user_id, friend_id
    #[arg(long, value_name = "FILE")]
    friends: Option<PathBuf>,
    /// CSV with the columns user_id, neighbour_id, weight: your own model, in place of learning one
    #[arg(long, value_name = "FILE")]
    neighbours: Option<PathBuf>,
    /// The language to stem words in, or "none"
    #[arg(long, default_value_t)]
    language: Language,
    /// Split a partition that has more places than this, unless it is a single block
    #[arg(long, value_name = "N", default_value_t = BuildOptions::default().partition_size, value_parser = clap::value_parser!(u32).range(1..))]
    partition_size: u32,
    /// Threads to build with [default: one for each core]. The snapshot does not depend on it
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    #[command(flatten, next_help_heading = "Learning neighbours")]
    learning: LearningArgs,
}

#[derive(clap::Args)]
struct LearningArgs {
    /// The seed of every random choice
    #[arg(long, default_value_t = BuildOptions::default().seed)]
    seed: u64,
    /// ST-DBSCAN: how near two check-ins must be to be neighbours
    #[arg(long, value_name = "DISTANCE", default_value_t = ClusterOptions::default().radius_m, value_parser = cluster_radius)]
    cluster_radius: f64,
    /// ST-DBSCAN: how many hours apart they may be
    #[arg(long, value_name = "N", default_value_t = ClusterOptions::default().hours, value_parser = clap::value_parser!(u32).range(..=12))]
    cluster_hours: u32,
    /// ST-DBSCAN: the check-ins that make a core point [default: the median density]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    cluster_min_checkins: Option<u32>,
    /// Compare all pairs of users even above 50,000, where that takes long
    #[arg(long)]
    exact_skyline: bool,
    /// LINE: dimensions for each of the two orders, rounded up to a multiple of 8
    #[arg(long, value_name = "N", default_value_t = LineOptions::default().dimensions, value_parser = clap::value_parser!(u32).range(1..=512))]
    line_dimensions: u32,
    /// LINE: edges to sample per user, for each order
    #[arg(long, value_name = "N", default_value_t = LineOptions::default().samples_per_user, value_parser = clap::value_parser!(u32).range(1..))]
    line_samples: u32,
}

fn cluster_radius(text: &str) -> Result<f64, String> {
    Some(units::metres(text)?)
        .filter(|metres| metres.is_finite() && *metres > 0.0)
        .ok_or_else(|| "it must be above 0".into())
}

impl Args {
    pub(crate) async fn run(self) -> anyhow::Result<()> {
        let started = Instant::now();
        let store = Store::open(&self.store)?;
        // A store that cannot be reached should fail now, not after the work.
        store.numbers().await?;
        let options = self.options();
        let inputs = Inputs {
            places: self.places,
            checkins: self.checkins,
            friends: self.friends,
            neighbours: self.neighbours,
        };

        let meter = Meter::new();
        let threads = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads.unwrap_or(0).into())
            .build()?;
        let (draft, report) =
            threads.install(|| anyhow::Ok(build(inputs.read(&meter)?, &options, &meter)?))?;
        meter.stage("Writing the snapshot", 0);
        let snapshot = store.publish(draft).await?;
        drop(meter);

        let mut lines = snapshot_facts(&snapshot);
        if let Some(learning) = report.learning {
            let (clusters, least) =
                (count(learning.clusters), count(learning.cluster_min_checkins));
            lines.push(("Clusters", format!("{clusters}, with {least} check-ins to a core point")));
            let how = learning.skyline_recall.map_or("exact".into(), |recall| {
                format!("from a bounded search, with recall {recall:.3} on a sample of users")
            });
            lines.push(("Skyline links", format!("{}, {how}", count(learning.skyline_links))));
        }
        say(format_args!(
            "Published snapshot {} to {store} in {:.1} s\n",
            snapshot.id,
            started.elapsed().as_secs_f64()
        ))?;
        Ok(say(facts(lines))?)
    }

    fn options(&self) -> BuildOptions {
        let learning = &self.learning;
        BuildOptions {
            language: self.language,
            partition_size: self.partition_size,
            seed: learning.seed,
            clusters: ClusterOptions {
                radius_m: learning.cluster_radius,
                hours: learning.cluster_hours,
                min_checkins: learning.cluster_min_checkins,
            },
            line: LineOptions {
                dimensions: learning.line_dimensions,
                samples_per_user: learning.line_samples,
            },
            exact_skyline: learning.exact_skyline,
        }
    }
}
