//! Resolves a request against a catalog, and finds the partitions that could answer it.

use netr_common::{
    query::{Candidate, Query, Term},
    score::{Parts, capped, ratio},
    words::Token,
};
use netr_proto::v1::SearchRequest;

use crate::{
    catalog::{Catalog, Lexicon, Occurrence},
    error::SearchError,
    validate::validate,
};

#[derive(Debug, Clone)]
pub struct Plan {
    pub query: Query,
    pub k: usize,
    /// Ascending by partition.
    pub candidates: Vec<Candidate>,
}

impl Catalog {
    pub fn plan(&self, request: &SearchRequest) -> Result<Plan, SearchError> {
        let valid = validate(request, &self.profiles)?;
        let terms = match &valid.tokens {
            None => Some(Vec::new()),
            Some(tokens) => terms(&self.lexicon, tokens, valid.match_any),
        };
        let user = self.users.find(valid.user_id);
        let can_match = terms.is_some();
        let query = Query {
            location: valid.location,
            origin: valid.location.unit(),
            radius_m: valid.radius_m,
            hour: valid.hour,
            active_only: valid.active_only,
            weights: valid.weights,
            proximity: valid.profile.proximity,
            terms: terms.unwrap_or_default(),
            match_any: valid.match_any,
            user: user.number,
            neighbours: user.neighbours,
            social_peak: user.social_peak,
        };
        let candidates = if can_match { self.prune(&query) } else { Vec::new() };
        Ok(Plan { query, k: valid.k, candidates })
    }

    /// Bounds every partition that could hold a match.
    pub fn prune(&self, query: &Query) -> Vec<Candidate> {
        let visited = query.user.map_or(&[][..], |user| self.users.visited(user));
        let mut lists: Vec<&[Occurrence]> =
            query.terms.iter().map(|t| self.lexicon.occurrences(t.word)).collect();
        let needs_all = !query.match_any || lists.len() == 1;
        let rarest = lists.iter().copied().min_by_key(|list| list.len()).filter(|_| needs_all);
        let time = &self.time[query.hour.index()];

        let bound = |partition: u32| {
            let (summary, time) = (&self.summaries[partition as usize], time[partition as usize]);
            let nearest_m = summary.ball.nearest_m(query.origin);
            if nearest_m > query.radius_m || (query.active_only && time == 0.0) {
                return None;
            }
            let (mut text, mut popularity, mut found) =
                (0.0, summary.popularity, query.terms.is_empty());
            for (term, list) in query.terms.iter().zip(&mut lists) {
                match seek(list, partition) {
                    Some(occurrence) => {
                        found = true;
                        text += term.share * f64::from(occurrence.boost);
                        if needs_all {
                            popularity = popularity.min(occurrence.popularity.into());
                        }
                    }
                    None if needs_all => return None,
                    None => {}
                }
            }
            let bound = query.weights.score(&Parts {
                proximity: query.proximity_at(nearest_m),
                diversity: summary.diversity,
                text: capped(text),
                social: query.social_peak,
                time,
                // A user's affinity is 1 at their favourite place of every block they have visited.
                habit: if visited.binary_search(&partition).is_ok() { 1.0 } else { 0.0 },
                popularity,
            });
            found.then_some(Candidate { partition, bound })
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

/// Moves `list` up to and past `partition`, and returns its occurrence there, if any.
#[inline]
fn seek(list: &mut &[Occurrence], partition: u32) -> Option<Occurrence> {
    if list.first()?.partition < partition {
        *list = &list[list.partition_point(|occurrence| occurrence.partition < partition)..];
    }
    let (&found, rest) = list.split_first().filter(|(first, _)| first.partition == partition)?;
    *list = rest;
    Some(found)
}

/// The distinct words of a query that is not empty, or `None` if no place can match them.
fn terms(lexicon: &Lexicon, tokens: &[Token], match_any: bool) -> Option<Vec<Term>> {
    let mut terms = Vec::with_capacity(tokens.len());
    for form in tokens.iter().flat_map(Token::queried_forms) {
        match lexicon.find(form) {
            Some(word) => terms.push(Term { word, share: 0.0 }),
            None if match_any => {}
            None => return None,
        }
    }
    // Summing in the words' own order makes the score independent of the order they were typed in.
    terms.sort_unstable_by_key(|term| term.word);
    terms.dedup_by_key(|term| term.word);
    let highest: f64 = terms.iter().map(|term| lexicon.weight(term.word).highest).sum();
    for term in &mut terms {
        term.share = ratio(lexicon.weight(term.word).idf, highest);
    }
    (!terms.is_empty()).then_some(terms)
}
