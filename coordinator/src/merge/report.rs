//! What the legs of a query add up to.

use std::sync::Arc;

use netr_proto::v1::{SearchStats, ShardOutcome, ShardReport};

use super::leg::Leg;
use crate::cluster::Peer;

/// All but the time taken.
pub(super) fn stats(legs: &[Leg<'_>]) -> SearchStats {
    let total = |count: fn(&Leg<'_>) -> u32| legs.iter().map(count).fold(0, u32::saturating_add);
    let is_first_to_its_shard =
        |&at: &usize| legs[..at].iter().all(|earlier| earlier.holder != legs[at].holder);
    SearchStats {
        took_us: 0,
        nodes_visited: total(|leg| leg.nodes_visited),
        places_scored: total(|leg| leg.places_scored),
        shards_asked: (0..legs.len()).filter(is_first_to_its_shard).count() as u32,
        hits_received: total(|leg| leg.hits_received),
    }
}

pub(super) fn shards(legs: &[Leg<'_>], peers: &[Arc<Peer>]) -> Vec<ShardReport> {
    let report = |(peer, holder): (&Arc<Peer>, u32)| {
        let legs = || legs.iter().filter(|leg| leg.holder == holder);
        ShardReport {
            address: peer.address.clone(),
            outcome: legs().map(|leg| leg.outcome).max().unwrap_or(ShardOutcome::Skipped).into(),
            partitions: legs().map(|leg| leg.parts.len() as u32).sum(),
            hits_received: legs().map(|leg| leg.hits_received).sum(),
        }
    };
    peers.iter().zip(0..).map(report).collect()
}
