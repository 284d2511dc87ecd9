//! The scoring and top-k keeping that the rivals in this process share.
//!
//! It has the short cuts that any of their authors would take. A place is first bounded by its
//! chord, with no trigonometry, and dropped if that cannot reach the k-th score. Neighbours' visits
//! are summed once into a dense array, unless so few places come up that looking them up is cheaper.

use std::{cmp::Reverse, collections::BinaryHeap, sync::Arc};

use netr_common::{
    geo::SLACK_M,
    query::{Neighbour, Query},
    score::{Parts, capped, tf_boost},
};

use super::Answer;
use crate::flat::Flat;

/// Places whose affinities are looked up one by one before all visits are summed.
const LOOK_UPS: u32 = 2;

pub(super) struct Ranker {
    pub flat: Arc<Flat>,
    k: usize,
    /// The worst hit is on top.
    top: BinaryHeap<(Reverse<u64>, u32)>,
    /// The k-th score, or -1 while there are fewer hits.
    pub floor: f64,
    /// For each place, `social` and `habit`. Zeros unless `summed`.
    affinities: Vec<[f64; 2]>,
    summed: bool,
    social_peak: f64,
    look_ups_left: u32,
    /// The places that the user has visited were offered already.
    skips_own: bool,
    places: u32,
}

impl Ranker {
    pub(super) fn new(flat: &Arc<Flat>) -> Self {
        let affinities = vec![[0.0; 2]; flat.ids.len()];
        Self {
            flat: Arc::clone(flat),
            k: 0,
            top: BinaryHeap::new(),
            floor: 0.0,
            affinities,
            summed: false,
            social_peak: 0.0,
            look_ups_left: 0,
            skips_own: false,
            places: 0,
        }
    }

    pub(super) fn start(&mut self, query: &Query, k: usize) {
        self.social_peak = self.flat.social_peak(query.user);
        (self.k, self.floor, self.look_ups_left, self.places) = (k, -1.0, LOOK_UPS, 0);
        self.skips_own = false;
    }

    /// Starts with the user's own places, so that an index may bound `habit` by 0 for the rest.
    pub(super) fn start_with_own_places(&mut self, query: &Query, k: usize) {
        self.start(query, k);
        let Some(user) = query.user.filter(|_| query.weights.parts().habit > 0.0) else { return };
        let flat = Arc::clone(&self.flat);
        for &(place, _) in &flat.visits[user as usize] {
            let words = &flat.words[place as usize];
            let text = query.terms.iter().try_fold(0.0, |text, term| {
                let found = words.binary_search_by_key(&term.word, |word| word.0).ok()?;
                Some(text + term.share * tf_boost(words[found].1))
            });
            if let Some(text) = text {
                self.offer(query, place, || text);
            }
        }
        self.skips_own = true;
    }

    /// Considers a place that has the query's words. `text` is only called if it could matter.
    #[inline(always)]
    pub(super) fn offer(&mut self, query: &Query, place: u32, text: impl FnOnce() -> f64) {
        let at = place as usize;
        self.places += 1;
        let time = self.flat.time[query.hour.index()][at];
        if query.active_only && time == 0.0 {
            return;
        }
        let nearest_m = (query.origin.chord_m(self.flat.units[at]) - SLACK_M).max(0.0);
        if nearest_m > query.radius_m {
            return;
        }
        let mut parts = Parts {
            proximity: query.proximity_at(nearest_m),
            diversity: self.flat.diversity[at],
            text: if query.terms.is_empty() { 0.0 } else { 1.0 },
            social: self.social_peak,
            time,
            habit: if self.skips_own { 0.0 } else { 1.0 },
            popularity: self.flat.popularity[at],
        };
        if !self.summed && query.weights.score(&parts) < self.floor {
            return;
        }
        let [social, habit] =
            if self.summed { self.affinities[at] } else { self.look_up(query, place) };
        (parts.social, parts.habit) = (capped(social), habit);
        if (self.skips_own && habit > 0.0) || query.weights.score(&parts) < self.floor {
            return;
        }
        parts.text = capped(text());
        if query.weights.score(&parts) >= self.floor {
            self.score(query, place, parts);
        }
    }

    fn score(&mut self, query: &Query, place: u32, parts: Parts) {
        let distance_m = query.origin.distance_m(self.flat.units[place as usize]);
        if distance_m > query.radius_m {
            return;
        }
        let score =
            query.weights.score(&Parts { proximity: query.proximity_at(distance_m), ..parts });
        self.top.push((Reverse(score.to_bits()), place));
        if self.top.len() > self.k {
            self.top.pop();
        }
        if let Some(&(Reverse(bits), _)) = self.top.peek().filter(|_| self.top.len() == self.k) {
            self.floor = f64::from_bits(bits);
        }
    }

    #[cold]
    fn look_up(&mut self, query: &Query, place: u32) -> [f64; 2] {
        if self.look_ups_left == 0 {
            self.summed = true;
            self.each_visit(query, |sum, amount| *sum += amount);
            return self.affinities[place as usize];
        }
        self.look_ups_left -= 1;
        let mut sums = [0.0; 2];
        for (part, Neighbour { user, share }) in sources(query) {
            let visits = &self.flat.visits[user as usize];
            if let Ok(found) = visits.binary_search_by_key(&place, |visit| visit.0) {
                sums[part] += share * visits[found].1;
            }
        }
        sums
    }

    fn each_visit(&mut self, query: &Query, apply: impl Fn(&mut f64, f64)) {
        for (part, Neighbour { user, share }) in sources(query) {
            for &(place, affinity) in &self.flat.visits[user as usize] {
                apply(&mut self.affinities[place as usize][part], share * affinity);
            }
        }
    }

    pub(super) fn finish(&mut self, query: &Query, answer: &mut Answer) {
        if std::mem::take(&mut self.summed) {
            self.each_visit(query, |sum, _| *sum = 0.0);
        }
        let mut hits = std::mem::take(&mut self.top).into_sorted_vec();
        for (Reverse(bits), place) in hits.drain(..) {
            answer.push(
                f64::from_bits(bits),
                if answer.ids.is_some() { &self.flat.ids[place as usize] } else { "" },
            );
        }
        (self.top, answer.places) = (hits.into(), self.places);
    }
}

/// Whose visits count, and toward which of `social` and `habit`.
fn sources(query: &Query) -> impl Iterator<Item = (usize, Neighbour)> {
    let own = query.user.map(|user| (1, Neighbour { user, share: 1.0 }));
    query.neighbours.iter().map(|&neighbour| (0, neighbour)).chain(own)
}
