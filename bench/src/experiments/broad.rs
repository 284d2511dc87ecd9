//! Queries that match much of the city, under the `default` profile.

use anyhow::ensure;
use tokio::runtime::Runtime;

use super::Subject;
use crate::{
    Args,
    data::DataSet,
    measure::{Cost, compare},
    report::{Report, figure, ratio},
    workload::{BROAD, broad},
};

pub(crate) fn run(
    subject: &mut Subject<'_>,
    args: &Args,
    report: &mut Report,
) -> anyhow::Result<()> {
    for (words, kind) in BROAD.into_iter().enumerate() {
        let costs = subject.compare(&broad(&subject.flat, words, args.queries))?;
        let label = [("Data", subject.set.name.clone()), ("Query", kind.to_owned())];
        let lead = ("tantivy / netr", ratio(costs.lead_over(|name| name == "tantivy")));
        report.row("broad", label.iter().cloned().chain(costs.times()).chain([lead]));

        let (own, all) = (costs.of("netr"), costs.of("Posting lists").places);
        let work = [
            ("Places with the words", all),
            ("Places that netr scores", own.places),
            ("Nodes that netr visits", own.nodes),
        ];
        report.row(
            "work",
            label.into_iter().chain(work.map(|(title, count)| (title, figure(count)))),
        );
        ensure!(
            !args.check || (own.places <= 15.0 && own.nodes <= 150.0),
            "for 10 hits, netr does too much: {own:?}"
        );
    }
    Ok(())
}

fn cost(subject: &mut Subject<'_>, words: usize, args: &Args) -> anyhow::Result<Cost> {
    let plans = subject.plans(&broad(&subject.flat, words, args.queries))?;
    Ok(compare(&mut [&mut *subject.engines[0].0], &plans)?[0].expect("netr runs every query"))
}

/// The same queries on a tenth of the data.
pub(crate) fn growth(
    whole: &mut Subject<'_>,
    tenth: &DataSet,
    args: &Args,
    runtime: &Runtime,
    report: &mut Report,
) -> anyhow::Result<()> {
    let mut tenth = Subject::without_rivals(tenth, runtime)?;
    for (words, kind) in BROAD.into_iter().enumerate() {
        let (small, large) = (cost(&mut tenth, words, args)?, cost(whole, words, args)?);
        report.row(
            "growth",
            [
                ("Query", kind.to_owned()),
                ("µs at a tenth", figure(small.micros)),
                ("µs at full size", figure(large.micros)),
                ("Growth in time", ratio(large.micros / small.micros)),
                ("Growth in nodes visited", ratio(large.nodes / small.nodes)),
            ],
        );
    }
    Ok(())
}
