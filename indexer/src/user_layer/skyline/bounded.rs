//! Skylines from a sieve, for more users than comparing all pairs exactly allows.
//!
//! Cosines are computed in 16 bits, against a block of users at a time in vector registers, and
//! nearly all of a block falls to a few members of the skyline so far. Only those left at the end
//! are compared exactly. A true member is lost if it ties in 16 bits, or is beyond the window.

use multiversion::multiversion;
use netr_common::runs::Runs;
use rayon::prelude::*;

use super::front::Front;
use crate::{
    progress::Progress,
    user_layer::tastes::{Facet, Tastes},
};

/// Users in a block.
const LANES: usize = 256;

/// Each user is compared with at most this many blocks, 614,400 users, so the time is linear beyond.
const WINDOW: usize = 2_400;

/// Blocks whose users go through the window together, so that each block is fetched once for all.
const GROUP: usize = 4;

/// Members that a whole block is tested against.
const SENTRIES: usize = 6;

/// Members that one user is tested against at a time.
const WIDTH: usize = 32;

/// Where each facet's slots start, and how many it has. Keys beyond that share slots.
const SLOTS: [(usize, usize); 3] = [(0, 8_192), (8_192, 24), (8_216, 2_048)];

/// Three cosines in 65,536ths.
type Cosines = [u16; 3];

/// For each facet, slots and the unit vector's value at each.
type Profile = [Vec<[u16; 2]>; 3];

/// One cosine for each user of a block.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Column([u16; LANES]);

/// The unit vectors of some users, slot by slot.
struct Block {
    /// For each slot, a position in `columns`, or 0 if none of the users has it.
    directory: Vec<u16>,
    columns: Vec<Column>,
}

pub(super) fn skylines(tastes: &Tastes, progress: &dyn Progress) -> Runs<u32> {
    progress.stage("Finding similar users (skyline, bounded)", tastes.users() as u64);
    // Users of like tastes are put side by side. They are met first, and so raise the bar early.
    let mut order: Vec<u32> = (0..tastes.users() as u32).collect();
    let favourite = |facet: &Facet, user: u32| {
        facet.counts[user as usize].iter().max_by_key(|entry| entry.1).map(|entry| entry.0)
    };
    order.par_sort_by_cached_key(|&user| [0, 2, 1].map(|facet| favourite(&tastes.0[facet], user)));
    let blocks: Vec<Block> =
        order.par_chunks(LANES).map(|users| Block::new(tastes, users)).collect();

    let groups = order.par_chunks(GROUP * LANES).with_max_len(1).enumerate().flat_map_iter(
        |(group, users)| {
            let mut sieves: Vec<Sieve> = (group * GROUP * LANES..)
                .zip(users)
                .map(|(at, &user)| Sieve::new(at, profile(tastes, user)))
                .collect();
            for step in 0..blocks.len().min(WINDOW) {
                let away = if step % 2 == 1 { step.div_ceil(2) } else { blocks.len() - step / 2 };
                let number = (group * GROUP + away) % blocks.len();
                sift(&mut sieves, &blocks[number], number * LANES, (step + 1).is_power_of_two());
            }
            progress.advance(users.len() as u64);
            users.iter().zip(sieves).map(|(&user, sieve)| {
                (
                    user,
                    exact_among(tastes, user, sieve.members.iter().map(|member| order[member.1])),
                )
            })
        },
    );
    let mut skylines: Vec<(u32, Vec<u32>)> = groups.collect();
    skylines.par_sort_unstable();
    skylines.into_iter().map(|(_, skyline)| skyline).collect()
}

fn exact_among(tastes: &Tastes, user: u32, others: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut front = Front::default();
    for other in others {
        let closeness = tastes.0.each_ref().map(|facet| {
            let theirs = &facet.counts[other as usize];
            let product = |&(key, own): &(u32, u32)| {
                Some(
                    f64::from(own)
                        * f64::from(theirs[theirs.binary_search_by_key(&key, |e| e.0).ok()?].1),
                )
            };
            facet.closeness(
                facet.counts[user as usize].iter().filter_map(product).sum(),
                other as usize,
            )
        });
        front.offer(closeness, other);
    }
    front.users()
}

fn profile(tastes: &Tastes, user: u32) -> Profile {
    std::array::from_fn(|facet| {
        let ((first, slots), counts) = (SLOTS[facet], &tastes.0[facet].counts[user as usize]);
        let norm = counts.iter().map(|&(_, count)| f64::from(count).powi(2)).sum::<f64>().sqrt();
        let entry = |&(key, count): &(u32, u32)| {
            [(first + key as usize % slots) as u16, (f64::from(count) / norm * 65_535.0) as u16]
        };
        counts.iter().map(entry).collect()
    })
}

impl Block {
    fn new(tastes: &Tastes, users: &[u32]) -> Self {
        let mut block =
            Self { directory: vec![0; SLOTS[2].0 + SLOTS[2].1], columns: vec![Column([0; LANES])] };
        for (lane, &user) in users.iter().enumerate() {
            for [slot, value] in profile(tastes, user).into_iter().flatten() {
                let column = &mut block.directory[usize::from(slot)];
                if *column == 0 {
                    *column = block.columns.len() as u16;
                    block.columns.push(Column([0; LANES]));
                }
                block.columns[usize::from(*column)].0[lane] = value;
            }
        }
        block.columns.shrink_to_fit();
        block
    }

    #[inline(always)]
    fn cosines(&self, own: &[[u16; 2]]) -> Column {
        let mut all = Column([0; LANES]);
        // Half a column's sums fit the registers.
        for (half, sums) in all.0.as_chunks_mut::<{ LANES / 2 }>().0.iter_mut().enumerate() {
            let mut kept = [[0u16; 16]; LANES / 32];
            for &[slot, value] in own {
                let column = &self.columns[usize::from(self.directory[usize::from(slot)])].0;
                // If the compiler sees that these are all one number, it widens them to 32 bits.
                let values = std::hint::black_box([value; 16]);
                for (sums, theirs) in
                    kept.iter_mut().zip(column[half * LANES / 2..].as_chunks::<16>().0)
                {
                    for at in 0..16 {
                        sums[at] = sums[at].saturating_add(
                            ((u32::from(theirs[at]) * u32::from(values[at])) >> 16) as u16,
                        );
                    }
                }
            }
            sums.copy_from_slice(kept.as_flattened());
        }
        all
    }
}

/// One user's skyline so far.
struct Sieve {
    /// The user's position in the order.
    position: usize,
    profile: Profile,
    /// Those that turned most of a recent block away.
    sentries: [Cosines; SENTRIES],
    /// With their positions in the order.
    members: Vec<(Cosines, usize)>,
    /// The members' cosines again, facet by facet, filled up with zeros.
    packed: Vec<[[u16; WIDTH]; 3]>,
}

#[inline(always)]
fn covers(a: Cosines, b: Cosines) -> bool {
    (a[0] >= b[0]) & (a[1] >= b[1]) & (a[2] >= b[2])
}

/// It is all whole numbers, so every instruction set gives the same result.
#[multiversion(targets("x86_64+avx2"))]
fn sift(sieves: &mut [Sieve], block: &Block, first: usize, change_sentries: bool) {
    for sieve in sieves {
        let columns = [
            block.cosines(&sieve.profile[0]),
            block.cosines(&sieve.profile[1]),
            block.cosines(&sieve.profile[2]),
        ];
        let at = |lane: usize| [columns[0].0[lane], columns[1].0[lane], columns[2].0[lane]];
        let mut passed = [0u8; LANES];
        for (lane, passed) in passed.iter_mut().enumerate() {
            *passed = u8::from(
                !sieve
                    .sentries
                    .iter()
                    .fold(false, |stopped, &sentry| stopped | covers(sentry, at(lane))),
            );
        }
        for (chunk, flags) in passed.as_chunks::<8>().0.iter().enumerate() {
            let mut flags = u64::from_le_bytes(*flags);
            while flags != 0 {
                let lane = chunk * 8 + flags.trailing_zeros() as usize / 8;
                flags &= flags - 1;
                if !sieve.covers(at(lane)) && first + lane != sieve.position {
                    sieve.admit(at(lane), first + lane);
                }
            }
        }
        if change_sentries {
            sieve.change_sentries(&columns);
        }
    }
}

impl Sieve {
    fn new(position: usize, profile: Profile) -> Self {
        Self {
            position,
            profile,
            sentries: [[0; 3]; SENTRIES],
            members: Vec::new(),
            packed: Vec::new(),
        }
    }

    #[inline(always)]
    fn covers(&self, cosines: Cosines) -> bool {
        let any = |[a, b, c]: &[[u16; WIDTH]; 3]| {
            (0..WIDTH).fold(false, |any, at| any | covers([a[at], b[at], c[at]], cosines))
        };
        self.packed.iter().fold(false, |found, members| found | any(members))
    }

    fn admit(&mut self, cosines: Cosines, position: usize) {
        self.members.retain(|member| !covers(cosines, member.0));
        self.members.push((cosines, position));
        self.packed.clear();
        self.packed.resize(self.members.len().div_ceil(WIDTH), [[0; WIDTH]; 3]);
        for (at, member) in self.members.iter().enumerate() {
            (0..3).for_each(|facet| self.packed[at / WIDTH][facet][at % WIDTH] = member.0[facet]);
        }
    }

    /// Picks, one by one, the member who covers most of those in a block that are still uncovered.
    #[inline(always)]
    fn change_sentries(&mut self, [a, b, c]: &[Column; 3]) {
        let mut uncovered = [1u16; LANES];
        for sentry in &mut self.sentries {
            let mut best = (0, *sentry);
            for &(member, _) in &self.members {
                let mut count = 0u16;
                for (lane, uncovered) in uncovered.iter().enumerate() {
                    count +=
                        uncovered & u16::from(covers(member, [a.0[lane], b.0[lane], c.0[lane]]));
                }
                best = best.max((count, member));
            }
            *sentry = best.1;
            for (lane, uncovered) in uncovered.iter_mut().enumerate() {
                *uncovered &= u16::from(!covers(*sentry, [a.0[lane], b.0[lane], c.0[lane]]));
            }
        }
    }
}
