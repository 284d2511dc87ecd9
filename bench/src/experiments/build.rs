//! What `netr build` took.

use crate::{
    data::DataSet,
    report::{Report, figure, megabytes, ratio},
};

pub(crate) fn run(sets: &[&DataSet], whole: &DataSet, tenth: &DataSet, report: &mut Report) {
    for set in [tenth].iter().chain(sets) {
        let growth = format!(" ({} the row above)", ratio(whole.cost.seconds / tenth.cost.seconds));
        let growth = if std::ptr::eq(*set, whole) { &growth } else { "" };
        report.row(
            "build",
            [
                ("Data", set.name.clone()),
                ("Seconds", figure(set.cost.seconds) + growth),
                ("Peak memory, MB", megabytes(set.cost.peak_bytes as f64)),
                (
                    "Skyline",
                    set.cost
                        .skyline_recall
                        .map_or("exact".into(), |recall| format!("recall {recall:.3}")),
                ),
            ],
        );
    }
}
