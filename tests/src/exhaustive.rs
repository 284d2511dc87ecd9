//! The oracle: `docs/scoring.md` applied to every place, straight from the corpus.
//!
//! It shares no arithmetic with the product. It takes words to be ASCII, separated by spaces.

use std::collections::{BTreeMap, BTreeSet};

use netr_common::{geo::Point, score::Parts};
use netr_indexer::{Corpus, Place};
use netr_proto::v1::{Hit, Match, SearchRequest, search_request::When};

use crate::cases::is_close;

/// The product and the oracle round differently, and by less than this.
const TOLERANCE: f64 = 1e-9;

pub struct Oracle<'a> {
    corpus: &'a Corpus,
    /// These have an entry for each place.
    blocks: Vec<u64>,
    words: Vec<BTreeMap<String, f64>>,
    hours: Vec<[f64; 24]>,
    checkins: Vec<f64>,
    diversity: Vec<f64>,
    /// By user and place.
    visits: BTreeMap<(u32, usize), f64>,
}

fn over(numerator: f64, denominator: f64) -> f64 {
    if denominator > 0.0 { numerator / denominator } else { 0.0 }
}

fn highest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(0.0, f64::max)
}

fn tally(items: impl Iterator<Item = String>) -> BTreeMap<String, f64> {
    let mut counts = BTreeMap::new();
    items.for_each(|item| *counts.entry(item).or_default() += 1.0);
    counts
}

/// By Vincenty's formula for a sphere.
fn distance_m(a: Point, b: Point) -> f64 {
    let ((sin_a, cos_a), (sin_b, cos_b)) =
        (a.lat().to_radians().sin_cos(), b.lat().to_radians().sin_cos());
    let (sin_lon, cos_lon) = (b.lon() - a.lon()).to_radians().sin_cos();
    let across = (cos_b * sin_lon).hypot(cos_a * sin_b - sin_a * cos_b * cos_lon);
    6_371_008.8 * across.atan2(sin_a * sin_b + cos_a * cos_b * cos_lon)
}

impl<'a> Oracle<'a> {
    pub fn new(corpus: &'a Corpus) -> Self {
        let places = &corpus.places;
        let blocks: Vec<u64> = places.iter().map(|place| place.location.block().into()).collect();
        let category = |place: &Place| {
            Some(place.category.trim().to_lowercase()).filter(|key| !key.is_empty())
        };
        let categories = tally(places.iter().filter_map(category)).len() as f64;
        let diversity = |block: &u64| {
            let counts = tally(
                places
                    .iter()
                    .zip(&blocks)
                    .filter(|(_, b)| *b == block)
                    .filter_map(|(p, _)| category(p)),
            );
            let total: f64 = counts.values().sum();
            over(
                counts.values().map(|count| count / total * (total / count).ln()).sum(),
                categories.ln(),
            )
        };
        let words = |place: &Place| {
            let text = format!("{} {} {}", place.name, place.category, place.keywords);
            tally(text.split_whitespace().map(str::to_lowercase))
        };

        let (mut hours, mut checkins, mut visits) =
            (vec![[0.0; 24]; places.len()], vec![0.0; places.len()], BTreeMap::new());
        for checkin in &corpus.checkins {
            let place = checkin.place as usize;
            checkins[place] += 1.0;
            checkin.time.hour().inspect(|hour| hours[place][hour.index()] += 1.0);
            checkin.user.inspect(|&user| *visits.entry((user, place)).or_default() += 1.0);
        }
        let (words, diversity) =
            (places.iter().map(words).collect(), blocks.iter().map(diversity).collect());
        Self { corpus, blocks, words, hours, checkins, diversity, visits }
    }

    fn affinity(&self, user: u32, place: usize) -> f64 {
        let Some(&here) = self.visits.get(&(user, place)) else { return 0.0 };
        let all = self.visits.range((user, 0)..(user + 1, 0));
        here / highest(
            all.filter(|((_, other), _)| self.blocks[*other] == self.blocks[place])
                .map(|(_, &count)| count),
        )
    }

    /// For each place, its `text` part, or `None` if its words do not match.
    fn text(&self, request: &SearchRequest) -> Vec<Option<f64>> {
        let asked: BTreeSet<String> =
            request.query.split_whitespace().map(str::to_lowercase).collect();
        let tfidf = |word: &String| -> Vec<f64> {
            let df = self.words.iter().filter(|words| words.contains_key(word)).count() as f64;
            let idf = (1.0 + self.words.len() as f64 / df).ln();
            self.words
                .iter()
                .map(|words| words.get(word).map_or(0.0, |tf| (1.0 + tf.ln()) * idf))
                .collect()
        };
        let columns: Vec<Vec<f64>> = asked.iter().map(tfidf).collect();
        let best: f64 = columns.iter().map(|column| highest(column.iter().copied())).sum();
        let text = |place: usize| {
            let found = columns.iter().filter(|column| column[place] > 0.0).count();
            let enough = found > 0 && (request.r#match() == Match::Any || found == columns.len());
            (enough || request.query.is_empty())
                .then(|| over(columns.iter().map(|column| column[place]).sum(), best))
        };
        (0..self.words.len()).map(text).collect()
    }

    /// Every match, in rank order.
    pub fn rank(&self, request: &SearchRequest) -> Vec<Hit> {
        let origin = Point::try_from(request.location.expect("a location")).expect("in range");
        let Some(When::LocalHour(hour)) = request.when else {
            panic!("the oracle needs a local_hour")
        };
        let (radius_m, paper) = (request.radius_m.unwrap_or(12_000.0), request.profile == "paper");
        let own = if paper {
            [0.125, 0.125, 0.25, 0.3, 0.2, 0.0, 0.0]
        } else {
            [0.28, 0.0, 0.1, 0.22, 0.05, 0.15, 0.2]
        };
        let weights = request.weights.map_or(own, |weights| Parts::from(weights).to_array());
        let user =
            self.corpus.users.iter().position(|id| *id == request.user_id).map(|user| user as u32);
        let links = self.corpus.neighbours.iter().flatten();
        let links: Vec<_> =
            links.filter(|&&[from, to, _]| Some(from) == user && from != to).collect();
        let most_checkins = highest(self.checkins.iter().copied());

        let mut hits = Vec::new();
        for ((at, place), text) in self.corpus.places.iter().enumerate().zip(self.text(request)) {
            let distance_m = distance_m(origin, place.location);
            let in_hour = self.hours[at][hour as usize];
            let matches =
                distance_m <= radius_m && (in_hour > 0.0 || !request.active_only.unwrap_or(paper));
            let Some(text) = text.filter(|_| matches) else { continue };
            let liked = links.iter().map(|&&[_, neighbour, weight]| {
                f64::from(weight) / 1e9 * self.affinity(neighbour, at)
            });
            let parts = Parts {
                proximity: if paper {
                    1.0 - distance_m / radius_m
                } else {
                    500.0 / (500.0 + distance_m)
                },
                diversity: self.diversity[at],
                text,
                social: over(liked.sum(), links.len() as f64),
                time: over(in_hour, highest(self.hours[at])),
                habit: user.map_or(0.0, |user| self.affinity(user, at)),
                popularity: over((1.0 + self.checkins[at]).ln(), (1.0 + most_checkins).ln()),
            };
            let score = parts
                .to_array()
                .iter()
                .zip(weights)
                .map(|(part, weight)| part * weight)
                .sum::<f64>()
                / weights.iter().sum::<f64>();
            hits.push(Hit {
                id: place.id.clone(),
                distance_m,
                score,
                parts: Some(parts.into()),
                ..Hit::default()
            });
        }
        hits.sort_by(|a, b| b.score.total_cmp(&a.score).then(a.id.cmp(&b.id)));
        hits
    }

    /// Asserts that `hits` are the best `limit` matches, up to rounding.
    pub fn check(&self, request: &SearchRequest, hits: &[Hit], limit: usize) {
        let expected = self.rank(request);
        assert_eq!(hits.len(), expected.len().min(limit), "{request:?}");
        for (hit, same_rank) in hits.iter().zip(&expected) {
            let same_place =
                expected.iter().find(|other| other.id == hit.id).expect("the hit is a match");
            assert!(
                is_close(hit, same_place, TOLERANCE),
                "{hit:?} against {same_place:?} for {request:?}"
            );
            assert!(
                (hit.distance_m - same_place.distance_m).abs() < 1e-6,
                "{hit:?} against {same_place:?}"
            );
            assert!(
                (hit.score - same_rank.score).abs() <= TOLERANCE,
                "{hit:?} in place of {same_rank:?} for {request:?}"
            );
        }
        assert!(
            hits.is_sorted_by(|a, b| a.score > b.score || (a.score == b.score && a.id < b.id)),
            "{request:?}"
        );
    }
}
