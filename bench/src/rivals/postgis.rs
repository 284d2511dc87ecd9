//! PostGIS: a private server on loopback, with GiST and GIN indexes and prepared statements.
//!
//! It is tuned as far as plain SQL goes: all in shared buffers, JIT off, a box test on the index in
//! place of `ST_DWithin` on geography, distance from stored unit vectors, and visits read from a
//! covering index.

use std::{
    collections::HashMap,
    fmt::Write as _,
    io::Write as _,
    net::TcpListener,
    os::unix::{fs::MetadataExt, process::CommandExt},
    path::{Path, PathBuf},
    process::{Command, Stdio},
    sync::Arc,
};

use anyhow::{Context, ensure};
use netr_common::{geo::EARTH_RADIUS_M, query::Query, score::tf_boost};
use postgres::{Client, NoTls, Statement, types::Type};
use tempfile::TempDir;

use super::{Answer, Engine};
use crate::flat::Flat;

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65_534;

const SETTINGS: &str = "-c listen_addresses=127.0.0.1 -c unix_socket_directories= -c shared_buffers=2GB -c work_mem=64MB \
    -c maintenance_work_mem=1GB -c jit=off -c random_page_cost=1.1 -c max_parallel_workers_per_gather=0 -c fsync=off -c autovacuum=off";

const SCHEMA: &str = "CREATE EXTENSION postgis;
    CREATE UNLOGGED TABLE places (id int, x float8, y float8, z float8, diversity float8, popularity float8,
        geom geometry(Point, 4326), time float4[], words int[], boosts float4[]);
    CREATE UNLOGGED TABLE visits (visitor int, place int, affinity float4);";

const INDEXES: [&str; 5] = [
    "CREATE INDEX by_position ON places USING gist (geom)",
    "CLUSTER places USING by_position",
    "CREATE INDEX ON places USING gin (words)",
    "CREATE INDEX ON visits (visitor) INCLUDE (place, affinity)",
    "VACUUM ANALYZE",
];

struct Server {
    folder: TempDir,
    programs: PathBuf,
    port: u16,
}

impl Server {
    fn start() -> anyhow::Result<Self> {
        let versions = std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
        let programs = versions
            .map(|version| version.path().join("bin"))
            .filter(|bin| bin.join("initdb").exists())
            .max();
        let programs = programs
            .context("PostgreSQL is not installed; on Debian, install postgresql-15-postgis-3")?;
        let port = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port();
        let server = Self { folder: TempDir::new()?, programs, port };
        if server.folder.path().metadata()?.uid() == 0 {
            std::os::unix::fs::chown(server.folder.path(), Some(NOBODY), Some(NOBODY))?;
        }
        server.run(
            "initdb",
            &["-D", "data", "-U", "bench", "-A", "trust", "--no-sync", "--locale=C"],
        )?;
        server.run(
            "pg_ctl",
            &["start", "-D", "data", "-l", "log", "-o", &format!("-p {port} {SETTINGS}")],
        )?;
        Ok(server)
    }

    fn run(&self, program: &str, arguments: &[&str]) -> anyhow::Result<()> {
        let folder: &Path = self.folder.path();
        let mut command = Command::new(self.programs.join(program));
        command
            .args(arguments)
            .current_dir(folder)
            .uid(folder.metadata()?.uid())
            .gid(folder.metadata()?.gid());
        ensure!(command.stdout(Stdio::null()).status()?.success(), "{program} failed");
        Ok(())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.run("pg_ctl", &["stop", "-D", "data", "-m", "immediate"]);
    }
}

pub(crate) struct PostGis {
    client: Client,
    /// By the number of words, whether proximity is linear, and `active_only`.
    statements: HashMap<(usize, bool, bool), Statement>,
    flat: Arc<Flat>,
    size_bytes: usize,
    _server: Server,
}

impl PostGis {
    pub(crate) fn new(flat: &Arc<Flat>) -> anyhow::Result<Self> {
        let server = Server::start()?;
        let mut client = Client::connect(
            &format!("host=127.0.0.1 port={} user=bench dbname=postgres", server.port),
            NoTls,
        )?;
        client.batch_execute(SCHEMA)?;

        let list = |values: &mut dyn Iterator<Item = String>| {
            format!("{{{}}}", values.collect::<Vec<_>>().join(","))
        };
        let mut rows = client.copy_in("COPY places FROM STDIN")?;
        for (id, words) in flat.words.iter().enumerate() {
            let ([x, y, z], at) = (flat.units[id].0, flat.locations[id]);
            let time = list(&mut flat.time.iter().map(|time| time[id].to_string()));
            let boosts = list(&mut words.iter().map(|&(_, count)| tf_boost(count).to_string()));
            let words = list(&mut words.iter().map(|(word, _)| word.to_string()));
            let (diversity, popularity, lat, lon) =
                (flat.diversity[id], flat.popularity[id], at.lat(), at.lon());
            writeln!(
                rows,
                "{id}\t{x}\t{y}\t{z}\t{diversity}\t{popularity}\tSRID=4326;POINT({lon} {lat})\t{time}\t{words}\t{boosts}"
            )?;
        }
        rows.finish()?;
        let mut rows = client.copy_in("COPY visits FROM STDIN")?;
        for (visitor, &(place, affinity)) in flat.visits.pairs() {
            writeln!(rows, "{visitor}\t{place}\t{}", affinity as f32)?;
        }
        rows.finish()?;

        INDEXES.iter().try_for_each(|statement| client.batch_execute(statement))?;
        let size: i64 = client
            .query_one(
                "SELECT pg_total_relation_size('places') + pg_total_relation_size('visits')",
                &[],
            )?
            .get(0);
        Ok(Self {
            client,
            statements: HashMap::new(),
            flat: Arc::clone(flat),
            size_bytes: size as usize,
            _server: server,
        })
    }
}

/// $1 has the origin, radius, scale, weights and box. The user is among the visitors, with a share
/// that stands for `habit`, so one sum gives both personal parts, already weighted.
fn sql((words, linear, active_only): (usize, bool, bool)) -> String {
    let mut text = String::from("0");
    for term in 1..=words {
        let _ = write!(text, " + $3[{term}] * boosts[array_position(words, $2[{term}])]");
    }
    let proximity = if linear { "(1 - metres / $1[4])" } else { "$1[5] / ($1[5] + metres)" };
    let with_words = if words > 0 { "AND words @> $2" } else { "" };
    let active = if active_only { "AND time[$6] > 0" } else { "" };
    format!(
        "WITH liked AS MATERIALIZED (
            SELECT place, sum(share * affinity) AS personal
            FROM unnest($4, $5) AS people (visitor, share) JOIN visits USING (visitor) GROUP BY place
        ), matches AS (
            SELECT id, $1[7] * diversity + $1[8] * ({text}) + $1[9] * time[$6] + $1[10] * popularity AS fixed,
                {diameter} * asin(sqrt((x - $1[1]) * (x - $1[1]) + (y - $1[2]) * (y - $1[2]) + (z - $1[3]) * (z - $1[3])) / 2) AS metres
            FROM places WHERE geom && ST_MakeEnvelope($1[11], $1[12], $1[13], $1[14], 4326) {with_words} {active} OFFSET 0
        )
        SELECT id, $1[6] * {proximity} + fixed + coalesce(personal, 0) AS score
        FROM matches LEFT JOIN liked ON place = id WHERE metres <= $1[4] ORDER BY score DESC, id LIMIT $7",
        diameter = 2.0 * EARTH_RADIUS_M,
    )
}

impl Engine for PostGis {
    fn name(&self) -> &'static str {
        "PostGIS"
    }

    fn search(&mut self, query: Query, k: usize, answer: &mut Answer) -> anyhow::Result<()> {
        let shape = (query.terms.len(), query.proximity.scale_m().is_none(), query.active_only);
        if !self.statements.contains_key(&shape) {
            let (floats, ints) = (Type::FLOAT8_ARRAY, Type::INT4_ARRAY);
            let types = [
                floats.clone(),
                ints.clone(),
                floats.clone(),
                ints,
                floats,
                Type::INT4,
                Type::INT8,
            ];
            self.statements.insert(shape, self.client.prepare_typed(&sql(shape), &types)?);
        }

        let (w, [x, y, z], (lat, lon)) =
            (query.weights.parts(), query.origin.0, (query.location.lat(), query.location.lon()));
        let north = (query.radius_m / EARTH_RADIUS_M).to_degrees();
        let east = north / (lat.abs() + north).to_radians().cos();
        let mut numbers = vec![x, y, z, query.radius_m, query.proximity.scale_m().unwrap_or(0.0)];
        numbers.extend([
            w.proximity,
            w.diversity,
            w.text,
            w.time,
            w.popularity,
            lon - east,
            lat - north,
            lon + east,
            lat + north,
        ]);
        let (words, shares): (Vec<i32>, Vec<f64>) =
            query.terms.iter().map(|term| (term.word as i32, term.share)).unzip();
        let people = query
            .neighbours
            .iter()
            .map(|neighbour| (neighbour.user as i32, neighbour.share * w.social));
        let (people, weights): (Vec<i32>, Vec<f64>) =
            people.chain(query.user.map(|user| (user as i32, w.habit))).unzip();
        let (hour, k) = (query.hour.index() as i32 + 1, k as i64);

        for row in self.client.query(
            &self.statements[&shape],
            &[&numbers, &words, &shares, &people, &weights, &hour, &k],
        )? {
            answer.push(row.get(1), &self.flat.ids[row.get::<_, i32>(0) as usize]);
        }
        Ok(())
    }

    fn size_bytes(&self) -> usize {
        self.size_bytes
    }

    fn tolerance(&self) -> f64 {
        1e-6
    }

    fn is_slow(&self) -> bool {
        true
    }
}
