//! Which shards should hold a partition: rendezvous hashing with bounded load.
//!
//! It is a pure function of the partitions and the live shards, so coordinators that see the same
//! shards agree without a word between them. Those that do not only cost some memory for a while.

use netr_common::runs::Runs;

/// How far above the mean a shard's load may go before a partition moves on to its next choice.
const SLACK: f64 = 1.05;

#[derive(Clone, Copy)]
pub(super) struct Piece {
    /// The same for the same cell in every snapshot.
    pub key: u64,
    pub weight: u64,
}

/// For each piece, up to `replicas` positions in `shards`. A shard that `refuses(shard, piece)` is
/// passed over unless all do.
pub(super) fn place(
    pieces: &[Piece],
    shards: &[&str],
    replicas: usize,
    refuses: impl Fn(usize, usize) -> bool,
) -> Runs<u32> {
    let replicas = replicas.min(shards.len());
    let seeds: Vec<u64> = shards.iter().map(|name| seed(name)).collect();
    let total: f64 = pieces.iter().map(|piece| piece.weight as f64).sum();
    let cap = total * replicas as f64 / shards.len() as f64 * SLACK;

    // Heavy pieces go first, which leaves the light ones to even out the loads.
    let mut order: Vec<usize> = (0..pieces.len()).collect();
    order.sort_by_key(|&at| std::cmp::Reverse(pieces[at].weight));

    let mut loads = vec![0.0; shards.len()];
    let mut chosen = vec![Vec::new(); pieces.len()];
    for at in order {
        let Piece { key, weight } = pieces[at];
        let mut ranked: Vec<usize> =
            (0..shards.len()).filter(|&shard| !refuses(shard, at)).collect();
        if ranked.is_empty() {
            ranked.extend(0..shards.len());
        }
        ranked.sort_by_cached_key(|&shard| {
            let excess = (loads[shard] + weight as f64 - cap).max(0.0).ceil() as u64;
            (excess, mix(seeds[shard] ^ mix(key)))
        });
        for &shard in ranked.iter().take(replicas) {
            loads[shard] += weight as f64;
            chosen[at].push(shard as u32);
        }
    }
    chosen.into_iter().collect()
}

fn seed(name: &str) -> u64 {
    name.bytes().fold(0, |hash, byte| mix(hash ^ u64::from(byte)))
}

/// SplitMix64's finaliser. It is spelt out because it must not change between releases.
fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ bits >> 31
}

#[cfg(test)]
mod tests {
    use super::*;

    const SHARDS: [&str; 6] = ["a:1", "b:1", "c:1", "d:1", "e:1", "f:1"];

    fn pieces() -> Vec<Piece> {
        (0..300).map(|key| Piece { key, weight: 1 + mix(key + 7) % 4_000 }).collect()
    }

    #[test]
    fn replicas_are_on_distinct_shards_and_loads_are_even() {
        let pieces = pieces();
        let placed = place(&pieces, &SHARDS, 2, |_, _| false);
        assert!(placed.iter().all(|holders| holders.len() == 2 && holders[0] != holders[1]));

        let mut loads = [0; 6];
        placed
            .pairs()
            .for_each(|(piece, &shard)| loads[shard as usize] += pieces[piece as usize].weight);
        let mean = loads.iter().sum::<u64>() as f64 / 6.0;
        assert!(
            loads.iter().all(|&load| (0.85..=SLACK).contains(&(load as f64 / mean))),
            "{loads:?}"
        );
    }

    #[test]
    fn a_new_shard_moves_little_more_than_its_own_share() {
        let pieces = pieces();
        let before = place(&pieces, &SHARDS[..5], 2, |_, _| false);
        let after = place(&pieces, &SHARDS, 2, |_, _| false);
        let moved = after.pairs().filter(|&(piece, shard)| !before[piece as usize].contains(shard));
        let moved: u64 = moved.map(|(piece, _)| pieces[piece as usize].weight).sum();
        let share =
            moved as f64 / (2 * pieces.iter().map(|piece| piece.weight).sum::<u64>()) as f64;
        assert!((0.13..0.24).contains(&share), "{share}");
    }

    #[test]
    fn a_refusing_shard_is_passed_over_unless_all_refuse() {
        let placed = place(&pieces(), &SHARDS[..2], 1, |shard, piece| shard == 0 || piece == 0);
        assert!(placed.iter().skip(1).all(|holders| holders == [1]));
        assert_eq!(placed[0].len(), 1);
        assert!(place(&pieces(), &[], 2, |_, _| false).items().is_empty());
    }
}
