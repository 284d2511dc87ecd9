//! hit@5, MRR and NDCG@10, with confidence intervals.

/// A mean, and the half-width of its 95% confidence interval.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Estimate {
    pub mean: f64,
    pub margin: f64,
}

impl Estimate {
    /// Takes a user and a value for each query, ascending by user. One user's queries are alike, so
    /// users are the independent samples, not queries.
    pub(crate) fn of(values: &[(u32, f64)]) -> Self {
        let count = values.len().max(1) as f64;
        let mean = values.iter().map(|value| value.1).sum::<f64>() / count;
        let by_user = values.chunk_by(|a, b| a.0 == b.0);
        let users = by_user.clone().count() as f64;
        let squares: f64 = by_user
            .map(|of_user| of_user.iter().map(|value| value.1 - mean).sum::<f64>().powi(2))
            .sum();
        // One user says nothing of the spread, so the interval is then the whole range.
        let margin = if users > 1.0 {
            student_t(users - 1.0) * (squares * users / (users - 1.0)).sqrt() / count
        } else {
            1.0
        };
        Self { mean, margin }
    }
}

/// The 97.5th percentile of Student's t, by a series that is good to 1% from 3 degrees of freedom up.
fn student_t(freedom: f64) -> f64 {
    1.96 + 2.372 / freedom
        + 2.823 / freedom.powi(2)
        + 2.556 / freedom.powi(3)
        + 3.0 / freedom.powi(4)
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Metrics {
    pub hit_at_5: Estimate,
    pub mrr: Estimate,
    pub ndcg_at_10: Estimate,
    /// In hit@5, over another ranking of the same queries.
    pub gain: Estimate,
}

/// Where one query's answer ranked, from 1.
#[derive(Clone, Copy)]
pub(crate) struct Outcome {
    pub user: u32,
    pub rank: Option<usize>,
    /// By the ranking that `gain` compares with.
    pub other_rank: Option<usize>,
}

impl Metrics {
    pub(crate) fn of(outcomes: &[Outcome]) -> Self {
        let estimate = |value: &dyn Fn(&Outcome) -> f64| {
            Estimate::of(&outcomes.iter().map(|o| (o.user, value(o))).collect::<Vec<_>>())
        };
        let hit = |rank: Option<usize>| f64::from(rank.is_some_and(|rank| rank <= 5));
        Self {
            hit_at_5: estimate(&|outcome| hit(outcome.rank)),
            mrr: estimate(&|outcome| outcome.rank.map_or(0.0, |rank| 1.0 / rank as f64)),
            // With one relevant place, the ideal gain is 1.
            ndcg_at_10: estimate(&|outcome| {
                outcome
                    .rank
                    .filter(|&rank| rank <= 10)
                    .map_or(0.0, |rank| 1.0 / (rank as f64 + 1.0).log2())
            }),
            gain: estimate(&|outcome| hit(outcome.rank) - hit(outcome.other_rank)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn metrics_match_their_definitions() {
        let ranks = [Some(1), Some(3), Some(7), None];
        let metrics = Metrics::of(
            &(0..)
                .zip(ranks)
                .map(|(user, rank)| Outcome { user, rank, other_rank: Some(5) })
                .collect::<Vec<_>>(),
        );
        assert_eq!((metrics.hit_at_5.mean, metrics.gain.mean), (0.5, -0.5));
        assert!((metrics.mrr.mean - (1.0 + 1.0 / 3.0 + 1.0 / 7.0) / 4.0).abs() < 1e-12);
        assert!((metrics.ndcg_at_10.mean - (1.0 + 0.5 + 1.0 / 3.0) / 4.0).abs() < 1e-12);
        assert!((metrics.hit_at_5.margin - 3.182 * (1.0f64 / 3.0).sqrt() / 2.0).abs() < 0.005);
    }

    #[test]
    fn repeating_each_users_query_does_not_narrow_the_interval() {
        let once = [(0, 1.0), (1, 0.0), (2, 1.0)];
        let tenfold: Vec<_> = once.iter().flat_map(|&value| [value; 10]).collect();
        assert!((Estimate::of(&once).margin - Estimate::of(&tenfold).margin).abs() < 1e-12);
    }
}
