//! Seeded queries, from where people are and for words that are near them.

use netr_common::score::Parts;
use netr_proto::v1::{SearchRequest, search_request::When};
use rand::{
    RngExt, SeedableRng,
    seq::{IndexedRandom, SliceRandom},
};
use rand_pcg::Pcg64Mcg;

use crate::flat::Flat;

/// One point of the paper's sweeps.
#[derive(Clone, Copy)]
pub(crate) struct Setting {
    pub k: i32,
    pub words: usize,
    pub radius_km: f64,
    pub gamma: f64,
}

impl Setting {
    pub(crate) const DEFAULT: Self = Self { k: 5, words: 5, radius_km: 12.0, gamma: 0.3 };
}

/// The name of the broad queries with each number of words.
pub(crate) const BROAD: [&str; 3] = ["no word", "one common word", "two words"];

/// Queries under `default` with k = 10, for the `words` commonest words of a nearby place.
pub(crate) fn broad(flat: &Flat, words: usize, count: usize) -> Vec<SearchRequest> {
    let mut rng = Pcg64Mcg::seed_from_u64(words as u64);
    let request = |_| {
        let (request, mut own) =
            near_a_place(flat, words, false, &mut rng).expect("some place has two words");
        own.sort_by_key(|&word| std::cmp::Reverse(flat.frequencies[word as usize]));
        SearchRequest { query: text(flat, &own[..words]), ..request }
    };
    (0..count).map(request).collect()
}

/// Queries under `paper`, for random words of a nearby place that is active at the hour. There are
/// none if no place has that many words.
pub(crate) fn sweep(flat: &Flat, setting: Setting, count: usize) -> Vec<SearchRequest> {
    let mut rng = Pcg64Mcg::seed_from_u64(7);
    let Setting { k, words, radius_km, gamma } = setting;
    let weights = Parts {
        proximity: 0.125,
        diversity: 0.125,
        text: 0.25,
        social: gamma,
        time: 0.5 - gamma,
        ..Parts::default()
    };
    let request = |_| {
        let (request, mut own) = near_a_place(flat, words, true, &mut rng)?;
        own.shuffle(&mut rng);
        Some(SearchRequest {
            query: text(flat, &own[..words]),
            k: Some(k),
            radius_m: Some(radius_km * 1e3),
            profile: "paper".into(),
            weights: Some(weights.into()),
            ..request
        })
    };
    (0..count).map_while(request).collect()
}

/// A request by a random user, within about 500 m of a random place, and that place's words.
fn near_a_place(
    flat: &Flat,
    least_words: usize,
    active: bool,
    rng: &mut Pcg64Mcg,
) -> Option<(SearchRequest, Vec<u32>)> {
    let draws =
        (0..1_000_000).map(|_| (rng.random_range(0..flat.ids.len()), rng.random_range(0..24)));
    let (place, hour) = { draws }.find(|&(place, hour)| {
        flat.words[place].len() >= least_words && (!active || flat.time[hour][place] > 0.0)
    })?;
    let request = SearchRequest {
        user_id: flat.users.choose(rng).cloned().unwrap_or_default(),
        location: Some(netr_tests::worlds::near(flat.locations[place], 0.004, rng).into()),
        when: Some(When::LocalHour(hour as i32)),
        ..SearchRequest::default()
    };
    Some((request, flat.words[place].iter().map(|&(word, _)| word).collect()))
}

fn text(flat: &Flat, words: &[u32]) -> String {
    words.iter().map(|&word| flat.forms[word as usize].as_str()).collect::<Vec<_>>().join(" ")
}
