//! The data sets, built by the real binary, with what building each cost.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Stdio,
    time::{Duration, Instant},
};

use anyhow::{Context, ensure};
use netr_tests::sandbox::{Sandbox, memory_bytes};
use serde::{Deserialize, Serialize};

use crate::Args;

const OWN_COLUMNS: &str =
    "--places data/places.csv --checkins data/checkins.csv --friends data/friends.csv";

/// The name, folder and build arguments of each real set.
const REAL: [(&str, &str, &str); 2] = [
    ("Foursquare NYC", "foursquare-nyc", OWN_COLUMNS),
    (
        "Gowalla NYC",
        "gowalla-nyc",
        "--places data/gowalla_venues.csv --checkins data/gowalla_events.csv.gz --friends data/gowalla_users.nyc.csv",
    ),
];

#[derive(Serialize, Deserialize)]
pub(crate) struct BuildCost {
    pub seconds: f64,
    pub peak_bytes: u64,
    /// If the skyline was not exact.
    pub skyline_recall: Option<f64>,
}

pub(crate) struct DataSet {
    pub name: String,
    /// For the names of files.
    pub slug: String,
    pub is_real: bool,
    pub store: PathBuf,
    pub cost: BuildCost,
}

impl DataSet {
    pub(crate) fn synthetic(preset: &str, scale: f64, args: &Args) -> anyhow::Result<Self> {
        let (slug, name) = if scale == 1.0 {
            (preset.to_owned(), format!("`{preset}` preset"))
        } else {
            (format!("{preset}-{scale}"), format!("`{preset}` preset at scale {scale}"))
        };
        // A check is at a tiny scale, and would otherwise have one partition for all its shards.
        let arguments =
            OWN_COLUMNS.to_owned() + if args.check { " --partition-size 64" } else { "" };
        Self::built(name, slug, false, args, &arguments, |sandbox| {
            sandbox.run(&format!("generate --preset {preset} --scale {scale} --out data"));
        })
    }

    pub(crate) fn real(args: &Args) -> anyhow::Result<Vec<Self>> {
        let build = |(name, slug, arguments): (&str, &str, &str)| {
            let folder = args.shared.join("data").join(slug);
            let folder = folder
                .canonicalize()
                .with_context(|| format!("{}; set --shared", folder.display()))?;
            Self::built(name.into(), slug.into(), true, args, arguments, |sandbox| {
                sandbox.link("data", &folder)
            })
        };
        REAL.into_iter().map(build).collect()
    }

    /// `provide` puts the input files into the sandbox's `data`.
    fn built(
        name: String,
        slug: String,
        is_real: bool,
        args: &Args,
        arguments: &str,
        provide: impl Fn(&Sandbox),
    ) -> anyhow::Result<Self> {
        let folder = std::path::absolute(args.work.join(&slug))?;
        let (store, record) = (folder.join("store"), folder.join("cost.json"));
        if !(args.reuse && record.exists()) {
            eprintln!("Building {name}");
            if folder.exists() {
                fs::remove_dir_all(&folder)?;
            }
            fs::create_dir_all(&store)?;
            let sandbox = Sandbox::default();
            provide(&sandbox);
            fs::write(&record, serde_json::to_string(&timed_build(&sandbox, &store, arguments)?)?)?;
        }
        Ok(Self { name, slug, is_real, store, cost: serde_json::from_slice(&fs::read(record)?)? })
    }
}

fn timed_build(sandbox: &Sandbox, store: &Path, arguments: &str) -> anyhow::Result<BuildCost> {
    sandbox.link("store", store);
    let started = Instant::now();
    let mut build = sandbox
        .command(&format!("build --store store {arguments}"))
        .stdout(Stdio::piped())
        .spawn()?;
    let mut peak_bytes = 0;
    while build.try_wait()?.is_none() {
        peak_bytes = memory_bytes(build.id(), "VmHWM").unwrap_or(peak_bytes);
        std::thread::sleep(Duration::from_millis(10));
    }
    let (seconds, output) = (started.elapsed().as_secs_f64(), build.wait_with_output()?);
    ensure!(output.status.success(), "the build failed");
    let report = String::from_utf8(output.stdout)?;
    let skyline_recall =
        report.split_once("recall ").and_then(|(_, rest)| rest.split(' ').next()?.parse().ok());
    Ok(BuildCost { seconds, peak_bytes, skyline_recall })
}
