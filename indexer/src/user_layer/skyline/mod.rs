//! The skyline of a user: the others whom nobody matches in all three cosines and beats in one.

mod front;

use netr_common::runs::Runs;
use rayon::prelude::*;

use self::front::Front;
use super::tastes::Tastes;
use crate::progress::Progress;

/// Every user's skyline, ascending, from comparing all pairs.
pub(super) fn exact(tastes: &Tastes, progress: &dyn Progress) -> Runs<u32> {
    progress.stage("Finding similar users (skyline)", tastes.users() as u64);
    let users: Vec<u32> = (0..tastes.users() as u32).collect();
    exact_for(tastes, &users, progress).into_iter().collect()
}

fn exact_for(tastes: &Tastes, users: &[u32], progress: &dyn Progress) -> Vec<Vec<u32>> {
    let fresh_dots = || [(); 3].map(|()| vec![0.0; tastes.users()]);
    let skylines = users.par_iter().map_init(fresh_dots, |dots, &user| {
        progress.advance(1);
        if tastes.0.iter().all(|facet| facet.counts[user as usize].is_empty()) {
            return Vec::new();
        }
        for (facet, dots) in tastes.0.iter().zip(dots.iter_mut()) {
            dots.fill(0.0);
            for &(key, own) in &facet.counts[user as usize] {
                for &(other, theirs) in &facet.users[key as usize] {
                    dots[other as usize] += f64::from(own) * f64::from(theirs);
                }
            }
        }
        let mut front = Front::default();
        for other in (0..tastes.users()).filter(|&other| other != user as usize) {
            front.offer(
                std::array::from_fn(|f| tastes.0[f].closeness(dots[f][other], other)),
                other as u32,
            );
        }
        front.users()
    });
    skylines.collect()
}

#[cfg(test)]
mod tests {
    use std::cmp::Ordering;

    use proptest::{array::uniform, collection::vec, prelude::*, test_runner::RngSeed};

    use super::*;
    use crate::{progress::Silent, user_layer::tastes::Facet};

    type Counts = [[u32; 3]; 3];

    fn tastes(users: &[Counts]) -> Tastes {
        Tastes([0, 1, 2].map(|facet| {
            let mut checkins = Vec::new();
            for (user, counts) in (0..).zip(users) {
                for (key, count) in (0..).zip(counts[facet]) {
                    checkins.extend(std::iter::repeat_n((user, key), count as usize));
                }
            }
            Facet::new(users.len(), checkins.into_iter())
        }))
    }

    /// The definition, with cosines compared exactly by cross-multiplying their squares.
    fn by_definition(users: &[Counts], of: usize) -> Vec<u32> {
        let dot = |a: usize, b: usize, f: usize| {
            (0..3).map(|key| users[a][f][key] * users[b][f][key]).sum::<u32>()
        };
        let compare = |a: usize, b: usize| {
            [0, 1, 2].map(|f| {
                (dot(of, a, f).pow(2) * dot(b, b, f).max(1))
                    .cmp(&(dot(of, b, f).pow(2) * dot(a, a, f).max(1)))
            })
        };
        let others = || (0..users.len()).filter(|&other| other != of);
        let excludes = |a: usize, b: usize| {
            let order = compare(a, b);
            !order.contains(&Ordering::Less) && (order.contains(&Ordering::Greater) || a < b)
        };
        let kept = others()
            .filter(|&b| (0..3).any(|f| dot(of, b, f) > 0) && !others().any(|a| excludes(a, b)));
        kept.map(|user| user as u32).collect()
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn the_skyline_equals_its_definition(users in vec(uniform(uniform(prop_oneof![Just(0), 0..4u32])), 0..40)) {
            let skylines = exact(&tastes(&users), &Silent);
            for user in 0..users.len() {
                prop_assert_eq!(&skylines[user], &by_definition(&users, user)[..]);
            }
        }
    }

    #[test]
    fn of_users_with_proportional_counts_the_lowest_id_is_kept() {
        let users = [[[1, 2, 0]; 3], [[3, 3, 0]; 3], [[1, 1, 0]; 3], [[7, 7, 0]; 3]];
        assert_eq!(exact(&tastes(&users), &Silent)[0], [1]);
    }
}
