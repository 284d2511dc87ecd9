//! User-inverted value blocks: for each user, the places of a partition that they visited.
//!
//! What a node gets from them depends on whose blocks a query reads, and so is worked out per
//! query, in `search::affinities`.

use std::ops::Range;

use netr_common::{prefetch::prefetch, score};
use netr_proto::store::v1 as stored;

use crate::key_table::KeyTable;

#[derive(Clone, Copy)]
pub(crate) struct Visit {
    /// In tree order.
    pub place: u32,
    checkins: u32,
    most_in_block: u32,
}

impl Visit {
    #[inline]
    pub(crate) fn affinity(self) -> f64 {
        score::affinity(self.checkins, self.most_in_block)
    }

    #[inline]
    pub(crate) fn loyalty(self) -> f64 {
        score::loyalty(self.checkins)
    }
}

pub(crate) struct ValueBlocks {
    /// Where each user's block starts and ends.
    index: KeyTable<[u32; 2]>,
    visits: Vec<Visit>,
}

impl ValueBlocks {
    /// `positions` gives the place in tree order of each stored place.
    pub(crate) fn new(file: &stored::Partition, positions: &[u32]) -> Result<Self, &'static str> {
        let total: u64 = file.visit_runs.iter().copied().map(u64::from).sum();
        let columns = [&file.visit_places, &file.visit_counts, &file.visit_block_peaks];
        if file.visitors.len() != file.visit_runs.len()
            || columns.iter().any(|column| column.len() as u64 != total)
            || !file.visitors.is_sorted_by(|a, b| a < b)
        {
            return Err("its lists of visits do not agree");
        }

        let mut visits = Vec::with_capacity(file.visit_places.len());
        for ((&place, &checkins), &most_in_block) in
            columns[0].iter().zip(columns[1]).zip(columns[2])
        {
            let place = *positions.get(place as usize).ok_or("a visit is to no place")?;
            if checkins > most_in_block {
                return Err("an affinity is above 1");
            }
            visits.push(Visit { place, checkins, most_in_block });
        }

        let mut blocks = Vec::with_capacity(file.visitors.len());
        let mut start = 0;
        for (&user, &length) in file.visitors.iter().zip(&file.visit_runs) {
            let end = start + length;
            visits[start as usize..end as usize].sort_unstable_by_key(|visit| visit.place);
            blocks.push((user, [start, end]));
            start = end;
        }
        Ok(Self { index: KeyTable::new(&blocks), visits })
    }

    #[inline]
    pub(crate) fn prefetch_index(&self, user: u32) {
        self.index.prefetch(user);
    }

    /// Where a user's block is, which may be empty. It starts to fetch the block.
    #[inline]
    pub(crate) fn find(&self, user: u32) -> Range<u32> {
        let [start, end] = self.index.get(user);
        self.visits.get(start as usize).map(prefetch);
        self.visits.get((end as usize).saturating_sub(1)).map(prefetch);
        start..end
    }

    #[inline]
    pub(crate) fn visits(&self, block: &Range<u32>) -> &[Visit] {
        &self.visits[block.start as usize..block.end as usize]
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        self.index.memory_bytes() + size_of_val(&self.visits[..])
    }
}
