//! The flags that say how neighbours are learnt.

use clap::value_parser;
use netr_indexer::BuildOptions;

use crate::units;

#[derive(clap::Args)]
pub(crate) struct LearningArgs {
    /// The seed of every random choice [a build's default: 1]
    #[arg(long)]
    seed: Option<u64>,
    /// ST-DBSCAN: how near two check-ins must be to be neighbours [a build's default: 150m]
    #[arg(long, value_name = "DISTANCE", value_parser = radius)]
    cluster_radius: Option<f64>,
    /// ST-DBSCAN: how many hours apart they may be [a build's default: 1]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(..=12))]
    cluster_hours: Option<u32>,
    /// ST-DBSCAN: the check-ins that make a core point [a build's default: the median density]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    cluster_min_checkins: Option<u32>,
    /// Compare all pairs of users even above 50,000, where that takes long
    #[arg(long)]
    exact_skyline: bool,
    /// LINE: dimensions for each of the two orders, rounded up to a multiple of 8 [a build's default: 16]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=512))]
    line_dimensions: Option<u32>,
    /// LINE: edges to sample per user, for each order [a build's default: 300]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..))]
    line_samples: Option<u32>,
}

fn radius(text: &str) -> Result<f64, String> {
    Some(units::metres(text)?)
        .filter(|metres| metres.is_finite() && *metres > 0.0)
        .ok_or_else(|| "it must be above 0".into())
}

impl LearningArgs {
    /// Changes the options that were given, and leaves the others.
    pub(crate) fn apply(
        &self,
        BuildOptions { seed, clusters, line, exact_skyline, .. }: &mut BuildOptions,
    ) {
        *seed = self.seed.unwrap_or(*seed);
        clusters.radius_m = self.cluster_radius.unwrap_or(clusters.radius_m);
        clusters.hours = self.cluster_hours.unwrap_or(clusters.hours);
        clusters.min_checkins = self.cluster_min_checkins.or(clusters.min_checkins);
        *exact_skyline |= self.exact_skyline;
        line.dimensions = self.line_dimensions.unwrap_or(line.dimensions);
        line.samples_per_user = self.line_samples.unwrap_or(line.samples_per_user);
    }
}
