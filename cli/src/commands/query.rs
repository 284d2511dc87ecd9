//! `netr query`.

use std::path::PathBuf;

use jiff::{Timestamp, civil::Time};
use netr_common::score::Parts;
use netr_proto::v1::{Location, Match, SearchRequest, Weights, search_request::When};

use super::batch;
use crate::{
    backend::BackendArgs,
    client::explain,
    output::{
        hits::{footer, hits_table},
        note, say,
    },
    units,
};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Answer a file of requests, a line of JSON each, with a line of JSON each ("-": standard input)
    #[arg(long, value_name = "FILE", conflicts_with = "RequestArgs")]
    batch: Option<PathBuf>,
    /// How to print the answer
    #[arg(long, value_enum, default_value_t = Format::Table, conflicts_with = "batch")]
    format: Format,
    /// The same as --format json
    #[arg(long, conflicts_with = "format")]
    json: bool,
    #[command(flatten, next_help_heading = "The request")]
    request: RequestArgs,
    #[command(flatten, next_help_heading = "Where to search")]
    backend: BackendArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Table,
    Json,
}

#[derive(clap::Args)]
struct RequestArgs {
    /// Your latitude, in degrees
    #[arg(long, allow_hyphen_values = true, required_unless_present = "batch")]
    lat: Option<f64>,
    /// Your longitude, in degrees
    #[arg(long, allow_hyphen_values = true, required_unless_present = "batch")]
    lon: Option<f64>,
    /// Rank for this user's habits and neighbours
    #[arg(long, value_name = "ID")]
    user: Option<String>,
    /// How many hits to return [default: 10]
    #[arg(short, long, value_name = "N", allow_negative_numbers = true)]
    k: Option<i32>,
    /// How far to look, such as 500m, 2km or 1mi [default: 12km]
    #[arg(long, value_name = "DISTANCE", allow_hyphen_values = true, value_parser = units::metres)]
    radius: Option<f64>,
    /// The local time, such as 19 or 19:30, or an instant such as 2025-07-19T18:30:00Z [default: now]
    #[arg(long, value_name = "TIME", value_parser = when)]
    at: Option<When>,
    /// Match places that have any of the words, not only those that have all
    #[arg(long)]
    any: bool,
    /// The ranking profile, such as default or paper
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,
    /// Replace the profile's weights, such as proximity=2,popularity=1
    #[arg(long, value_name = "PART=N,...", value_parser = weights)]
    weights: Option<Weights>,
    /// Keep only places with a check-in at that hour [default: as the profile says]
    #[arg(long, value_name = "BOOL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    active_only: Option<bool>,
    /// Accept an answer that lacks partitions which are out of reach
    #[arg(long)]
    allow_partial: bool,
    /// What to look for. With none, every place matches
    words: Vec<String>,
}

impl Args {
    pub(crate) async fn run(self) -> anyhow::Result<()> {
        if let Some(file) = &self.batch {
            return batch::run(file, &self.backend).await;
        }
        let answer = self.backend.open().await?.search(&self.request.into()).await;
        let response = answer.map_err(|status| explain(&status))?;
        match if self.json { Format::Json } else { self.format } {
            Format::Json => say(serde_json::to_string_pretty(&response)?)?,
            Format::Table => {
                say(format_args!("{}\n\n{}", hits_table(&response), footer(&response)))?
            }
        }
        if !response.unreachable.is_empty() {
            note(format_args!(
                "warning: this answer lacks the partitions {}",
                response.unreachable.join(", ")
            ));
        }
        Ok(())
    }
}

impl From<RequestArgs> for SearchRequest {
    fn from(args: RequestArgs) -> Self {
        Self {
            user_id: args.user.unwrap_or_default(),
            location: args.lat.zip(args.lon).map(|(lat, lon)| Location { lat, lon }),
            query: args.words.join(" "),
            radius_m: args.radius,
            when: args.at,
            k: args.k,
            r#match: if args.any { Match::Any } else { Match::All }.into(),
            profile: args.profile.unwrap_or_default(),
            weights: args.weights,
            active_only: args.active_only,
            allow_partial: args.allow_partial,
            page_token: String::new(),
        }
    }
}

fn when(text: &str) -> Result<When, String> {
    if let Ok(instant) = text.parse::<Timestamp>() {
        return Ok(When::Time(pbjson_types::Timestamp { seconds: instant.as_second(), nanos: 0 }));
    }
    let clock = ["%H", "%H:%M", "%H:%M:%S", "%I%p", "%I:%M%p"]
        .into_iter()
        .find_map(|form| Time::strptime(form, text).ok());
    let hour = clock
        .ok_or(
            "give a local time such as 19:30 or 7pm, or an instant such as 2025-07-19T18:30:00Z",
        )?
        .hour();
    Ok(When::LocalHour(hour.into()))
}

fn weights(text: &str) -> Result<Weights, String> {
    let mut values = Parts::default().to_array();
    for setting in text.split(',') {
        let (name, value) =
            setting.split_once('=').ok_or_else(|| format!("{setting:?} is not PART=NUMBER"))?;
        let part = Parts::NAMES.iter().position(|&part| part == name.trim());
        let part =
            part.ok_or_else(|| format!("{name:?} is not one of {}", Parts::NAMES.join(", ")))?;
        values[part] = value.trim().parse().map_err(|_| format!("{value:?} is not a number"))?;
    }
    Ok(Parts::from_array(values).into())
}
