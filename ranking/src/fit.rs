//! Fits weights and the scale of `proximity` to questions whose answers are known.
//!
//! It first maximises the likelihood of each answer under a softmax of the scores, which is nearly
//! convex and so finds the right region. It then climbs a smoothed hit@5, which is what is wanted.

use netr_common::score::Parts;
use rayon::prelude::*;

const PARTS: usize = Parts::NAMES.len();

/// The weights, and then the natural logarithm of the scale in metres.
type Point = [f64; PARTS + 1];

const LEAST_SCALE_M: f64 = 25.0;
const GREATEST_SCALE_M: f64 = 20_000.0;

/// The gap in score over which one place goes from behind another to ahead of it, when smoothed.
const SOFTNESS: f64 = 0.01;

pub(crate) struct Candidate {
    pub distance_m: f64,
    /// Its `proximity` is ignored, as that depends on the scale.
    pub parts: Parts,
    /// How many matches it stands for.
    pub stands_for: f64,
}

pub(crate) struct Example {
    pub answer: Candidate,
    pub rivals: Vec<Candidate>,
    pub importance: f64,
}

pub(crate) struct Fit {
    /// They sum to 1.
    pub weights: Parts,
    pub scale_m: f64,
    /// The smoothed hit@5 on the examples.
    pub merit: f64,
}

pub(crate) fn fit(examples: &[Example]) -> Fit {
    let mut start = [1.0; PARTS + 1];
    start[PARTS] = 500f64.ln();
    let rough = climb(examples, start, likelihood, 150, [0.4, 0.05], false);
    let best = climb(examples, normalised(rough), smooth_hit, 80, [0.005, 0.03], true);
    let weights = Parts::from_array(std::array::from_fn(|part| best[part]));
    Fit { weights, scale_m: best[PARTS].exp(), merit: mean(examples, &best, smooth_hit).0 }
}

/// A value for one example, and its gradient. It is given each rival's lead in score over the
/// answer, and returns its slope with respect to each lead in their place.
type Objective = fn(&[Candidate], &mut [f64]) -> f64;

fn likelihood(rivals: &[Candidate], leads: &mut [f64]) -> f64 {
    let mut total = 1.0;
    for (lead, rival) in leads.iter_mut().zip(rivals) {
        *lead = rival.stands_for * lead.min(500.0).exp();
        total += *lead;
    }
    leads.iter_mut().for_each(|share| *share /= -total);
    -total.ln()
}

fn smooth_hit(rivals: &[Candidate], leads: &mut [f64]) -> f64 {
    let mut ahead = 0.0;
    for (lead, rival) in leads.iter_mut().zip(rivals) {
        let chance = 1.0 / (1.0 + (-*lead / SOFTNESS).exp());
        ahead += rival.stands_for * chance;
        *lead = rival.stands_for * chance * (1.0 - chance) / SOFTNESS;
    }
    let hit = 1.0 / (1.0 + (ahead / 5.0).powi(3));
    let slope = -hit * hit * 3.0 * ahead * ahead / 125.0;
    leads.iter_mut().for_each(|lead| *lead *= slope);
    hit
}

/// The gradient of a candidate's score. But for the last, its entries are the parts themselves.
fn slopes(candidate: &Candidate, at: &Point, scale_m: f64) -> Point {
    let proximity = scale_m / (scale_m + candidate.distance_m);
    let parts = Parts { proximity, ..candidate.parts }.to_array();
    std::array::from_fn(|i| parts.get(i).copied().unwrap_or(at[0] * proximity * (1.0 - proximity)))
}

/// The mean of an objective and of its gradient. Chunks are summed in order, whatever the threads.
fn mean(examples: &[Example], at: &Point, objective: Objective) -> (f64, Point) {
    let (total, scale_m): (f64, f64) =
        (examples.iter().map(|example| example.importance).sum(), at[PARTS].exp());
    let sum = |examples: &[Example]| {
        let (mut value, mut gradient) = (0.0, Point::default());
        let (mut gaps, mut leads): (Vec<Point>, Vec<f64>) = Default::default();
        for Example { answer, rivals, importance } in examples {
            let own = slopes(answer, at, scale_m);
            gaps.clear();
            gaps.extend(
                rivals
                    .iter()
                    .map(|rival| slopes(rival, at, scale_m))
                    .map(|theirs| -> Point { std::array::from_fn(|i| theirs[i] - own[i]) }),
            );
            leads.clear();
            leads.extend(
                gaps.iter().map(|gap| (0..PARTS).map(|part| gap[part] * at[part]).sum::<f64>()),
            );
            value += objective(rivals, &mut leads) * importance / total;
            for (gap, slope) in gaps.iter().zip(&leads) {
                (0..=PARTS).for_each(|i| gradient[i] += gap[i] * slope * importance / total);
            }
        }
        (value, gradient)
    };
    let sums: Vec<(f64, Point)> = examples.par_chunks(256).map(sum).collect();
    sums.into_iter()
        .fold((0.0, Point::default()), |a, b| (a.0 + b.0, std::array::from_fn(|i| a.1[i] + b.1[i])))
}

/// Adam, held to weights of 0 or more. `rates` are for the weights and for the scale.
fn climb(
    examples: &[Example],
    mut at: Point,
    objective: Objective,
    steps: i32,
    rates: [f64; 2],
    on_simplex: bool,
) -> Point {
    let (mut momentum, mut spread, mut best) = (Point::default(), Point::default(), (f64::MIN, at));
    for step in 1..=steps {
        let (value, mut gradient) = mean(examples, &at, objective);
        if value > best.0 {
            best = (value, at);
        }
        if on_simplex {
            // Raising all the weights together would only sharpen the smoothing.
            let outward: f64 = (0..PARTS).map(|part| gradient[part] * at[part]).sum();
            gradient[..PARTS].iter_mut().for_each(|slope| *slope -= outward);
        }
        let fade = 1.0 - f64::from(step - 1) / f64::from(steps);
        for i in 0..=PARTS {
            momentum[i] = 0.8 * momentum[i] + 0.2 * gradient[i];
            spread[i] = 0.95 * spread[i] + 0.05 * gradient[i].powi(2);
            let direction = momentum[i]
                / (1.0 - 0.8f64.powi(step))
                / ((spread[i] / (1.0 - 0.95f64.powi(step))).sqrt() + 1e-9);
            at[i] = (at[i] + rates[usize::from(i == PARTS)] * fade * direction).max(0.0);
        }
        at[PARTS] = at[PARTS].clamp(LEAST_SCALE_M.ln(), GREATEST_SCALE_M.ln());
        at = if on_simplex { normalised(at) } else { at };
    }
    best.1
}

fn normalised(mut at: Point) -> Point {
    let sum: f64 = at[..PARTS].iter().sum();
    at[..PARTS]
        .iter_mut()
        .for_each(|weight| *weight = if sum > 0.0 { *weight / sum } else { 1.0 / PARTS as f64 });
    at
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64Mcg;

    use super::*;

    #[test]
    fn planted_weights_are_recovered_and_a_harmful_part_gets_none() {
        let mut rng = Pcg64Mcg::seed_from_u64(1);
        let example = |_| {
            let candidate = |_| {
                let (distance_m, parts) =
                    (rng.random_range(0.0..8_000.0), Parts::from_array(rng.random()));
                let liking =
                    6.0 * 2_000.0 / (2_000.0 + distance_m) + 3.0 * parts.social - 2.0 * parts.time;
                // Gumbel noise makes the choice a softmax of the liking.
                (
                    liking - (-rng.random::<f64>().ln()).ln(),
                    Candidate { distance_m, parts, stands_for: 1.0 },
                )
            };
            let mut candidates: Vec<_> = (0..30).map(candidate).collect();
            candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
            let answer = candidates.pop().unwrap().1;
            Example {
                answer,
                rivals: candidates.into_iter().map(|rival| rival.1).collect(),
                importance: 1.0,
            }
        };
        let Fit { weights, scale_m, .. } = fit(&(0..1_500).map(example).collect::<Vec<_>>());
        assert!(
            (weights.proximity - 0.67).abs() < 0.1
                && (weights.social - 0.33).abs() < 0.1
                && weights.time == 0.0,
            "{weights:?}"
        );
        assert!((1_000.0..4_000.0).contains(&scale_m), "{scale_m}");
    }
}
