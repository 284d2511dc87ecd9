//! The `social` and `habit` parts of one query, laid over a tree.
//!
//! Value blocks are summed into the places that they visit, and each node then keeps the highest
//! sum under each child. That is never above the paper's sum of each neighbour's own highest.

use std::ops::Range;

use netr_common::{query::Neighbour, score::capped};

use crate::{
    partition::Partition,
    tr_tree::{FANOUT, NodeId, TrTree},
    value_blocks::Visit,
};

/// One part, summed over one partition.
#[derive(Clone, Copy)]
pub(super) struct Overlay {
    /// Where its nodes start in `Affinities::rows`. `None`: the part is 0 everywhere.
    first_row: Option<u32>,
}

impl Overlay {
    pub(super) const ZERO: Self = Self { first_row: None };
}

/// A place's exact sum, in the list of its leaf. A place may be listed again, with 0.
#[derive(Clone, Copy, Default)]
struct Sum {
    value: f64,
    place: u32,
    /// A position in `Affinities::sums`, or 0 at the end of the list.
    next: u32,
}

/// The memory of all of one query's overlays.
#[derive(Default)]
pub(super) struct Affinities {
    /// For each overlay, a row for each node above the leaves, with a bound for each child as the
    /// bits of an `f32`. Then, leaf by leaf, where each one's list starts.
    rows: Vec<[u32; FANOUT]>,
    sums: Vec<Sum>,
    /// For each place of a partition. All zeros between overlays.
    running: Vec<f64>,
    /// The value blocks of the overlay being made, with their users' shares.
    blocks: Vec<(Range<u32>, f64)>,
}

impl Affinities {
    pub(super) fn clear(&mut self) {
        self.rows.clear();
        self.sums.clear();
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.rows.capacity() * size_of::<[u32; FANOUT]>()
            + self.sums.capacity() * size_of::<Sum>()
            + self.running.capacity() * size_of::<f64>()
    }

    /// Sums share × `value` of each visit over `users`, in their order.
    #[inline(always)]
    pub(super) fn overlay(
        &mut self,
        partition: &Partition,
        users: &[Neighbour],
        value: impl Fn(Visit) -> f64,
    ) -> Overlay {
        let Partition { tree, value_blocks, features, .. } = partition;
        users.iter().for_each(|neighbour| value_blocks.prefetch_index(neighbour.user));
        self.blocks.clear();
        for neighbour in users {
            let block = value_blocks.find(neighbour.user);
            if !block.is_empty() {
                self.blocks.push((block, neighbour.share));
            }
        }
        if self.blocks.is_empty() {
            return Overlay::ZERO;
        }

        if self.running.len() < features.len() {
            self.running.resize(features.len(), 0.0);
        }
        if self.sums.is_empty() {
            self.sums.push(Sum::default());
        }
        let (first_sum, first_row) = (self.sums.len(), self.rows.len());
        for (block, share) in &self.blocks {
            self.sums.extend(value_blocks.visits(block).iter().map(|&visit| {
                self.running[visit.place as usize] += share * value(visit);
                Sum { place: visit.place, ..Sum::default() }
            }));
        }

        let (leaves, inner) = (tree.leaves(), tree.len() - tree.leaves());
        self.rows.resize(first_row + inner + leaves.div_ceil(FANOUT), [0; FANOUT]);
        let (bounds, lists) = self.rows[first_row..].split_at_mut(inner);
        let (by_leaf, lists) = (bounds.as_flattened_mut(), lists.as_flattened_mut());
        for (sum, at) in self.sums[first_sum..].iter_mut().zip(first_sum as u32..) {
            let leaf = sum.place as usize / FANOUT;
            sum.value = capped(std::mem::take(&mut self.running[sum.place as usize]));
            sum.next = std::mem::replace(&mut lists[leaf], at);
            // A tree of one leaf has no row above it.
            if let Some(bound) = by_leaf.get_mut(leaf) {
                *bound = (*bound).max((sum.value as f32).to_bits() + u32::from(sum.value > 0.0));
            }
        }
        for node in tree.between_leaves_and_root() {
            let (parent, child) = node.parent();
            let highest = bounds[tree.position(node) - leaves].into_iter().fold(0, u32::max);
            bounds[tree.position(parent) - leaves][child] = highest;
        }
        Overlay { first_row: Some(first_row as u32) }
    }

    /// For each child of `node`, a bound on the part under it. For a leaf's, their exact parts.
    #[inline(always)]
    pub(super) fn under(&self, overlay: Overlay, tree: &TrTree, node: NodeId) -> [f64; FANOUT] {
        let mut parts = [0.0; FANOUT];
        let Some(first_row) = overlay.first_row else { return parts };
        let (rows, leaves) = (&self.rows[first_row as usize..], tree.leaves());
        if node.is_leaf() {
            let mut next = rows[tree.len() - leaves..].as_flattened()[node.index as usize];
            while next != 0 {
                let sum = &self.sums[next as usize];
                parts[sum.place as usize % FANOUT] += sum.value;
                next = sum.next;
            }
        } else {
            for (part, &bits) in parts.iter_mut().zip(&rows[tree.position(node) - leaves]) {
                *part = f32::from_bits(bits).into();
            }
        }
        parts
    }
}
