//! Bounds partitions by their summaries.

use std::cmp::Ordering;

use netr_common::{
    query::{Candidate, Query},
    score::{Counting, Parts, capped},
};

use crate::catalog::{Catalog, Occurrence};

impl Catalog {
    /// Every partition that could hold a match, ascending, with its bound.
    pub fn prune(&self, query: &Query) -> Vec<Candidate> {
        let visited = query.user.map_or(&[][..], |user| self.users.visited(user));
        let mut social = query.user.map(|user| self.users.social(user)).unwrap_or_default();
        let mut lists: Vec<&[Occurrence]> =
            query.terms.iter().map(|t| self.lexicon.occurrences(t.word)).collect();
        // Only partitions that have a word which every match needs are worth a look.
        let needed = query.clauses().filter(|clause| clause.len() == 1 && !query.match_any);
        let rarest = needed.map(|clause| lists[clause.start]).min_by_key(|list| list.len());
        let time = &self.time[query.hour.index()];

        let bound = |partition: u32| {
            let (summary, time) = (&self.summaries[partition as usize], time[partition as usize]);
            let nearest_m = summary.ball.nearest_m(query.origin);
            if nearest_m > query.radius_m || (query.active_only && time == 0.0) {
                return None;
            }
            let (text, popularity) = bound_words(query, &mut lists, partition)?;
            let has_category = |&category: &u32| {
                self.lexicon.category_partitions(category).binary_search(&partition).is_ok()
            };
            if !(query.categories.is_empty() || query.categories.iter().any(has_category))
                || query.area.as_ref().is_some_and(|area| !area.may_reach(summary.outline))
            {
                return None;
            }
            let social = social.in_partition(partition);
            let bound = query.weights.score(&Parts {
                proximity: query.proximity_at(nearest_m),
                diversity: summary.diversity,
                text,
                social: social.into(),
                time,
                // A user's affinity is 1 at their favourite place of every block they have visited.
                habit: if visited.binary_search(&partition).is_ok() { 1.0 } else { 0.0 },
                popularity: match query.counting {
                    Counting::CheckIns => {
                        summary.popularity[Counting::CheckIns as usize].min(popularity)
                    }
                    Counting::People => summary.popularity[Counting::People as usize],
                },
            });
            Some(Candidate { partition, bound, social })
        };

        let mut candidates =
            Vec::with_capacity(rarest.map_or(self.summaries.len(), <[_]>::len).min(256));
        match rarest {
            Some(rarest) => candidates.extend(rarest.iter().map(|o| o.partition).filter_map(bound)),
            None => candidates.extend((0..self.summaries.len() as u32).filter_map(bound)),
        }
        candidates
    }
}

/// Bounds on `text`, and on `popularity` by check-ins, in a partition, or `None` if no place there
/// has the words. Partitions must come in ascending order, as `lists`, one for each term, are used up.
#[inline(always)]
fn bound_words(query: &Query, lists: &mut [&[Occurrence]], partition: u32) -> Option<(f64, f64)> {
    let (mut text, mut popularity, mut has_any) = (0.0, 1.0f32, query.terms.is_empty());
    let mut with_all = u64::MAX;
    for clause in query.clauses() {
        let (mut value, mut highest, mut signature) = (0.0f64, 0.0f32, 0);
        for at in clause {
            if let Some(found) = seek(&mut lists[at], partition) {
                value = value.max(query.terms[at].value(found.boost.into()));
                (highest, signature) = (highest.max(found.popularity), signature | found.signature);
            }
        }
        (text, has_any) = (text + value, has_any || signature != 0);
        if !query.match_any {
            (popularity, with_all) = (popularity.min(highest), with_all & signature);
            if with_all == 0 {
                return None;
            }
        }
    }
    has_any.then(|| (capped(text), popularity.into()))
}

/// Moves `list` up to and past `partition`, and returns its occurrence there, if any.
#[inline(always)]
fn seek(list: &mut &[Occurrence], partition: u32) -> Option<Occurrence> {
    // It is no further along than its number is, and for a common word it is just there.
    let furthest = (partition.checked_sub(list.first()?.partition)? as usize).min(list.len() - 1);
    *list = &list[match list[furthest].partition.cmp(&partition) {
        Ordering::Less => list.len(),
        Ordering::Equal => furthest,
        Ordering::Greater => list[..furthest].partition_point(|found| found.partition < partition),
    }..];
    let (&found, rest) = list.split_first().filter(|(first, _)| first.partition == partition)?;
    *list = rest;
    Some(found)
}
