//! Where one snapshot's partitions should be, against where they are.

use netr_common::runs::Runs;
use netr_proto::shard::v1::{Refusal, RefusalCause, Want};

use super::{
    member::Member,
    placement::{Piece, place},
};
use crate::catalog::Catalog;

/// How many shards must find a partition unreadable before the snapshot is blamed, and not one of
/// them for being out of date or pointed at another store.
const WITNESSES: usize = 3;

pub(super) struct Layout {
    /// For each member, the partitions that it should have.
    wanted: Vec<Vec<u32>>,
    /// For each partition, the members to send queries to.
    pub holders: Runs<u32>,
    /// Partitions that no shard that is up has.
    pub uncovered: usize,
    /// Partitions that fewer shards that are up have than were asked for.
    pub under_replicated: usize,
    /// Copies that have been asked for, and neither loaded nor refused.
    pub loading: usize,
    /// Why the snapshot cannot be served, if that is so.
    pub unservable: Option<Refusal>,
    /// The refusal of a partition that is short of copies because it does not fit.
    pub starved: Option<Refusal>,
    /// Why a partition that no shard has was last refused.
    pub refusal: Option<String>,
}

impl Layout {
    pub(super) fn new(catalog: &Catalog, members: &[&Member], replicas: usize) -> Self {
        let id = catalog.id.as_str();
        let eligible: Vec<usize> =
            (0..members.len()).filter(|&m| members[m].is_eligible()).collect();
        let names: Vec<&str> = eligible.iter().map(|&m| members[m].peer.address.as_str()).collect();
        let pieces = catalog.partitions().iter().map(|entry| Piece {
            key: entry.cell,
            weight: netr_common::snapshot::memory_estimate(entry),
        });
        let refuses = |shard: usize, piece: usize| {
            members[eligible[shard]].refusal(id, piece as u32).is_some()
        };
        let placed = place(&pieces.collect::<Vec<_>>(), &names, replicas, refuses);

        let mut layout = Self {
            wanted: vec![Vec::new(); members.len()],
            holders: Runs::default(),
            uncovered: 0,
            under_replicated: 0,
            loading: 0,
            unservable: None,
            starved: None,
            refusal: None,
        };
        for (partition, placed) in (0..).zip(placed.iter()) {
            let mut keepers: Vec<usize> =
                placed.iter().map(|&shard| eligible[shard as usize]).collect();
            let has = |&member: &usize| members[member].has(id, partition);
            let refusal = |&member: &usize| members[member].refusal(id, partition);
            layout.loading += keepers.iter().filter(|m| !has(m) && refusal(m).is_none()).count();

            // Earlier holders keep a partition until a full set of new ones has it.
            if keepers.iter().filter(|m| has(m)).count() < replicas.min(eligible.len()).max(1) {
                let earlier: Vec<usize> =
                    (0..members.len()).filter(|m| has(m) && !keepers.contains(m)).collect();
                keepers.extend(earlier);
            }
            keepers.iter().for_each(|&member| layout.wanted[member].push(partition));
            layout.holders.push(keepers.iter().filter(|m| has(m)).map(|&member| member as u32));

            let copies = keepers.iter().filter(|m| has(m) && members[**m].is_up()).count();
            layout.under_replicated += usize::from(copies < replicas);
            let out_of_memory = || {
                eligible
                    .iter()
                    .filter_map(refusal)
                    .find(|r| r.cause() == RefusalCause::NoMemory)
                    .cloned()
            };
            if copies < replicas.min(eligible.len()) {
                layout.starved = layout.starved.or_else(out_of_memory);
            }
            if copies == 0 {
                layout.uncovered += 1;
                let refusals: Vec<_> = eligible.iter().filter_map(refusal).collect();
                let unreadable: Vec<_> =
                    refusals.iter().filter(|r| r.cause() == RefusalCause::Unreadable).collect();
                if let Some(first) =
                    unreadable.first().filter(|_| unreadable.len() >= WITNESSES.min(eligible.len()))
                {
                    layout.unservable = Some((**first).clone());
                } else if refusals.len() == eligible.len() {
                    layout.unservable = layout.unservable.or_else(out_of_memory);
                }
                layout.refusal =
                    layout.refusal.or_else(|| refusals.first().map(|r| r.detail.clone()));
            }
        }
        layout
    }

    pub(super) fn want(&self, catalog: &Catalog, member: usize) -> Option<Want> {
        let partitions = &self.wanted[member];
        (!partitions.is_empty())
            .then(|| Want { snapshot_id: catalog.id.clone(), partitions: partitions.clone() })
    }
}
