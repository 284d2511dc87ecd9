//! The paper's experiment: one setting varied at a time under the `paper` profile, and index costs.

use super::Subject;
use crate::{
    Args,
    plot::{self, Sweep},
    report::{Report, figure, megabytes, ratio},
    workload::{Setting, sweep},
};

const BASELINES: [&str; 3] = ["IR-tree", "Routing R-tree", "SKB-Inv"];

/// What is varied, its values, and the setting for a value.
type Axis = (&'static str, [f64; 5], fn(f64) -> Setting);

const AXES: [Axis; 4] = [
    ("k", [1.0, 3.0, 5.0, 7.0, 9.0], |k| Setting { k: k as i32, ..Setting::DEFAULT }),
    ("words", [1.0, 3.0, 5.0, 7.0, 9.0], |words| Setting {
        words: words as usize,
        ..Setting::DEFAULT
    }),
    ("radius in km", [4.0, 8.0, 12.0, 16.0, 20.0], |radius_km| Setting {
        radius_km,
        ..Setting::DEFAULT
    }),
    ("γ", [0.1, 0.2, 0.3, 0.4, 0.5], |gamma| Setting { gamma, ..Setting::DEFAULT }),
];

pub(crate) fn run(
    subject: &mut Subject<'_>,
    args: &Args,
    report: &mut Report,
) -> anyhow::Result<()> {
    let data = ("Data", subject.set.name.clone());
    let costs = subject.engines.iter().map(|(engine, seconds)| {
        (
            engine.name(),
            format!("{} s, {} MB", figure(*seconds), megabytes(engine.size_bytes() as f64)),
        )
    });
    report.row("indexes", [data.clone()].into_iter().chain(costs));

    let (mut sweeps, mut closest) = (Vec::new(), (f64::INFINITY, String::new()));
    let (mut cells, mut won, mut at_defaults) = (0, 0, None);
    for (name, values, setting) in AXES {
        let mut points = Vec::new();
        for value in values {
            let requests = sweep(&subject.flat, setting(value), args.queries);
            if requests.is_empty() {
                continue;
            }
            let costs = subject.compare(&requests)?;
            let lead = costs.lead_over(|_| true);
            (cells, won) = (cells + 1, won + u32::from(lead >= 1.0));
            if lead < closest.0 {
                closest = (lead, format!("{name} = {value}"));
            }
            if !subject.set.is_real {
                let nodes = ("Nodes that netr visits", figure(costs.of("netr").nodes));
                let label = [data.clone(), ("Setting", format!("{name} = {value}"))];
                report.row("sweeps", label.into_iter().chain(costs.times()).chain([nodes]));
            }
            points.push((value, costs.0.iter().map(|entry| entry.1).collect()));
            if (name, value) == ("k", f64::from(Setting::DEFAULT.k)) {
                at_defaults = Some(costs);
            }
        }
        sweeps.push(Sweep { name, points });
    }

    let lead =
        at_defaults.map_or(f64::NAN, |costs| costs.lead_over(|name| BASELINES.contains(&name)));
    report.row(
        "sweep summary",
        [
            data,
            ("Cells in which netr is fastest", format!("{won} of {cells}")),
            ("Fastest rival / netr, at worst", format!("{} ({})", ratio(closest.0), closest.1)),
            ("Best paper baseline / netr, at the defaults", ratio(lead)),
        ],
    );
    report
        .plots
        .push((format!("{}.svg", subject.set.slug), plot::sweeps(&subject.names(), &sweeps)?));
    Ok(())
}
