//! The invariant of the tree: a child's key is above the score of every match under it.

use netr_common::{
    clock::Hour,
    geo::Point,
    query::{Neighbour, Term},
    score::{Counting, Proximity, Weights},
};
use netr_proto::{store::v1 as stored, v1::Location};
use proptest::{collection::vec, prelude::*, test_runner::RngSeed};

use super::{
    affinities::Affinities,
    bounds::{NodeView, Opened},
    *,
};
use crate::tr_tree::Children;

const USERS: usize = 4;
const MOST_CHECKINS: u32 = 1_000;

/// A place at an offset from the centre, and each user's check-ins there.
type Sketch = ([f64; 2], [u32; 3], [u32; 24], u32, f64, [u32; USERS]);

fn sparse(high: u32) -> impl Strategy<Value = u32> {
    prop_oneof![2 => Just(0), 1 => 1..=high]
}

fn sketch() -> impl Strategy<Value = Sketch> {
    use proptest::array::uniform;
    let offset = uniform(-1.0..1.0);
    (
        offset,
        uniform(sparse(40)),
        uniform(sparse(300)),
        0..=MOST_CHECKINS,
        0.0..=1.0,
        uniform(sparse(7)),
    )
}

fn near(centre: (f64, f64), spread: f64, [north, east]: [f64; 2]) -> Point {
    let lon = (centre.1 + east * spread + 180.0).rem_euclid(360.0) - 180.0;
    Point::new((centre.0 + north * spread).clamp(-90.0, 90.0), lon).unwrap()
}

fn partition(centre: (f64, f64), spread: f64, sketches: &[Sketch]) -> Partition {
    let mut file = stored::Partition::default();
    for (id, &(offset, counts, hours, checkins, diversity, _)) in sketches.iter().enumerate() {
        let (words, word_counts) = (0..).zip(counts).filter(|&(_, count)| count > 0).unzip();
        let location: Option<Location> = Some(near(centre, spread, offset).into());
        let (id, hours) = (id.to_string(), hours.to_vec());
        file.places.push(stored::Place {
            id,
            location,
            words,
            word_counts,
            checkins,
            hours,
            diversity,
            ..Default::default()
        });
    }
    for user in 0..USERS {
        let visits: Vec<_> = (0..).zip(sketches).filter(|(_, sketch)| sketch.5[user] > 0).collect();
        file.visitors.push(user as u32);
        file.visit_runs.push(visits.len() as u32);
        for (place, sketch) in visits {
            file.visit_places.push(place);
            file.visit_counts.push(sketch.5[user]);
            file.visit_block_peaks.push(7);
        }
    }
    Partition::new(
        &file,
        &stored::Totals {
            most_checkins: MOST_CHECKINS,
            most_visitors: USERS as u32,
            ..Default::default()
        },
    )
    .unwrap()
}

/// The best score under `view`'s node, after checking every key below it against its own.
fn check(view: &NodeView<'_>, before_social: &Opened) -> Option<f64> {
    let keys = view.keys(Children::MAX);
    let early_keys = NodeView { opened: before_social, ..*view }.keys(Children::MAX);
    let mut best = None;
    for child in crate::tr_tree::each_child(view.partition.tree.node(view.id).children) {
        let entries = view.cursors.iter().map(|&cursor| view.partition.words.under(cursor, child));
        let under = if view.id.is_leaf() {
            let found = entries.flatten().count();
            let needed =
                if view.query.match_any { view.cursors.len().min(1) } else { view.cursors.len() };
            let is_active = |place: &Ranked| !view.query.active_only || place.parts.time > 0.0;
            view.score(child)
                .filter(|place| found >= needed && is_active(place))
                .map(|place| place.score)
        } else {
            let cursors: Vec<_> =
                entries.map(|entry| entry.map(|e| e.cursor()).unwrap_or_default()).collect();
            check(&NodeView { id: view.id.child(child), cursors: &cursors, ..*view }, before_social)
        };
        if let Some(score) = under {
            for key in [keys[child], early_keys[child]] {
                assert!(
                    key.bound() > score,
                    "{:?} child {child}: {key:?} against {score}",
                    view.id
                );
            }
            best = Some(score.max(best.unwrap_or(0.0)));
        }
    }
    best
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_bound_is_above_every_score_under_it(
        centre in prop_oneof![Just((90.0, 0.0)), Just((-17.0, 180.0)), (-90.0..90.0, -180.0..180.0)],
        spread in prop::sample::select(vec![0.0, 1e-6, 0.01, 10.0]),
        sketches in vec(sketch(), 1..600),
        (offset, away) in (proptest::array::uniform(-1.0..1.0), prop::sample::select(vec![1.0, 18.0])),
        weights in proptest::array::uniform7(sparse(9)),
        (words, match_any, active_only, linear, hour) in (0..=3u32, any::<bool>(), any::<bool>(), any::<bool>(), 0..24i64),
        radius_m in prop::sample::select(vec![900.0, 1e6, 3e7]),
    ) {
        let partition = partition(centre, spread, &sketches);
        let location = near(centre, spread * away, offset);
        let only_proximity = Parts { proximity: 1.0, ..Parts::default() };
        let query = Query {
            location,
            origin: location.unit(),
            radius_m,
            reach_m: radius_m,
            counting: Counting::from_flag(hour % 2 == 0),
            area: None,
            categories: Vec::new(),
            after: None,
            hour: Hour::new(hour).unwrap(),
            active_only,
            weights: Weights::scaled(Parts::from_array(weights.map(f64::from))).or(Weights::scaled(only_proximity)).unwrap(),
            proximity: if linear { Proximity::Linear } else { Proximity::Decay { scale_m: 500.0 } },
            terms: (0..words).map(|word| Term::exact(word, 0.07)).collect(),
            match_any,
            user: Some(0),
            neighbours: (1..USERS as u32).map(|user| Neighbour { user, share: 0.25 }).collect(),
        };
        let mut affinities = Affinities::default();
        let cursors: Vec<_> = (0..words).map(|word| partition.words.at_root(word)).collect();
        let candidate = Candidate { partition: 0, bound: 1.0, social: 0.75 };
        let before_social = Opened::new(candidate, &partition, &query, &cursors, &mut affinities);
        let mut opened = before_social;
        opened.learn_social(&partition, &query, &mut affinities);
        let id = partition.tree.root();
        let view = NodeView { query: &query, partition: &partition, opened: &opened, affinities: &affinities, id, cursors: &cursors };
        check(&view, &before_social);
    }
}
