//! The `social` and `habit` parts of one query, laid over a tree.
//!
//! Value blocks are summed into the places that they visit, and each node then keeps the highest
//! sum under each child. That is never above the paper's sum of each neighbour's own highest.

use netr_common::{query::Neighbour, score::capped};

use crate::{
    partition::Partition,
    tr_tree::{FANOUT, NodeId, TrTree},
    value_blocks::Visit,
};

/// One part, summed over one partition.
#[derive(Clone, Copy)]
pub(super) struct Overlay {
    /// Where its nodes start in `Affinities::rows_by_node`. `None`: the part is 0 everywhere.
    first_node: Option<u32>,
}

impl Overlay {
    pub(super) const ZERO: Self = Self { first_node: None };
}

/// The memory of all of one query's overlays. Only nodes with a visit under them get a row.
#[derive(Default)]
pub(super) struct Affinities {
    /// For each node of each overlay, its position in `rows` plus one, or 0 for none.
    rows_by_node: Vec<u32>,
    rows: Vec<[f64; FANOUT]>,
    /// The nodes of the overlay being made, in the order of their rows.
    nodes: Vec<NodeId>,
}

impl Affinities {
    pub(super) fn clear(&mut self) {
        self.rows_by_node.clear();
        self.rows.clear();
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.rows.capacity() * size_of::<[f64; FANOUT]>()
    }

    /// Sums share × `value` of each visit over `users`, in their order.
    pub(super) fn overlay(
        &mut self,
        partition: &Partition,
        users: &[Neighbour],
        value: impl Fn(Visit) -> f64,
    ) -> Overlay {
        let (tree, first_node, first_row) =
            (&partition.tree, self.rows_by_node.len(), self.rows.len());
        self.nodes.clear();
        if users.len() > 1 {
            partition.value_blocks.warm(users.iter().map(|neighbour| neighbour.user));
        }
        for neighbour in users {
            let visits = partition.value_blocks.of(neighbour.user);
            if !visits.is_empty() {
                self.rows_by_node.resize(first_node + tree.len(), 0);
            }
            for visit in visits {
                let (leaf, child) = NodeId { level: 0, index: visit.place }.parent();
                self.row_mut(tree, first_node, leaf)[child] += neighbour.share * value(*visit);
            }
        }

        // A level's rows are all made before any of the next, so each is complete when it is read.
        let mut next = 0;
        while let Some(&node) = self.nodes.get(next).filter(|&&node| node != tree.root()) {
            let row = &self.rows[first_row + next];
            let highest = row.iter().fold(0.0, |high, &sum| if sum > high { sum } else { high });
            let (parent, child) = node.parent();
            self.row_mut(tree, first_node, parent)[child] = highest;
            next += 1;
        }
        Overlay { first_node: (!self.nodes.is_empty()).then_some(first_node as u32) }
    }

    /// For each child of `node`, the highest part under it. For a leaf's, their exact parts.
    #[inline(always)]
    pub(super) fn under(&self, overlay: Overlay, tree: &TrTree, node: NodeId) -> [f64; FANOUT] {
        let row = overlay
            .first_node
            .map_or(0, |first| self.rows_by_node[first as usize + tree.position(node)]);
        row.checked_sub(1).map_or([0.0; FANOUT], |row| self.rows[row as usize].map(capped))
    }

    #[inline(always)]
    fn row_mut(&mut self, tree: &TrTree, first_node: usize, node: NodeId) -> &mut [f64; FANOUT] {
        let row = &mut self.rows_by_node[first_node + tree.position(node)];
        if *row == 0 {
            self.rows.push([0.0; FANOUT]);
            self.nodes.push(node);
            *row = self.rows.len() as u32;
        }
        &mut self.rows[*row as usize - 1]
    }
}
