//! The TR-tree: an R-tree whose nodes bound every part of the score.
//!
//! Places are packed in tree order and every node but the last of its level is full, so the tree
//! needs no pointers: child `c` of the `j`th node of a level is number `j * FANOUT + c` of the level
//! below, and the places under a node are a range. Below the leaves, at level 0, are the places.

mod packing;
mod word_blocks;

use netr_common::{
    area::Outline,
    clock::{HOURS, Hour},
    geo::Point,
    prefetch::prefetch,
    score::{f32_above, f32_below},
};

pub(crate) use self::{
    packing::tree_order,
    word_blocks::{Posting, WordBlocks, WordCursor, category_word},
};

pub(crate) const FANOUT: usize = 16;

/// A set of one node's children, a bit for each.
pub(crate) type Children = u16;

/// The members of a set of children, ascending.
#[inline(always)]
pub(crate) fn each_child(mut children: Children) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let child = (children != 0).then(|| children.trailing_zeros() as usize % FANOUT);
        children &= children.wrapping_sub(1);
        child
    })
}

/// A part of the score in 255ths, rounded up. Only 0 becomes 0.
pub(crate) fn quantise(part: f64) -> u8 {
    let near = (part * 255.0) as u8;
    if dequantise(near) < part { near.saturating_add(1) } else { near }
}

#[inline(always)]
pub(crate) fn dequantise(quantised: u8) -> f64 {
    f64::from(quantised) * (1.0 / 255.0)
}

/// What bounds one place, or all the places under a node.
#[derive(Clone, Copy)]
pub(crate) struct Summary {
    west_m: f32,
    east_m: f32,
    south_m: f32,
    north_m: f32,
    diversity: u8,
    popularity: [u8; 2],
    time: [u8; HOURS],
    outline: Outline,
}

impl Summary {
    pub(crate) fn of_place(
        location: Point,
        [east_m, north_m]: [f64; 2],
        diversity: f64,
        popularity: [f64; 2],
        time: [f64; HOURS],
    ) -> Self {
        Self {
            west_m: f32_below(east_m),
            east_m: f32_above(east_m),
            south_m: f32_below(north_m),
            north_m: f32_above(north_m),
            diversity: quantise(diversity),
            popularity: popularity.map(quantise),
            time: time.map(quantise),
            outline: Outline::of(location),
        }
    }

    fn union(self, other: Self) -> Self {
        Self {
            west_m: self.west_m.min(other.west_m),
            east_m: self.east_m.max(other.east_m),
            south_m: self.south_m.min(other.south_m),
            north_m: self.north_m.max(other.north_m),
            diversity: self.diversity.max(other.diversity),
            popularity: [0, 1]
                .map(|counting| self.popularity[counting].max(other.popularity[counting])),
            time: std::array::from_fn(|hour| self.time[hour].max(other.time[hour])),
            outline: self.outline.union(other.outline),
        }
    }
}

/// The summaries of a node's children, field by field, so that one pass bounds them all.
#[derive(Default)]
#[repr(C, align(64))]
pub(crate) struct Node {
    pub west_m: [f32; FANOUT],
    pub east_m: [f32; FANOUT],
    pub south_m: [f32; FANOUT],
    pub north_m: [f32; FANOUT],
    pub diversity: [u8; FANOUT],
    /// By `Counting`.
    pub popularity: [[u8; FANOUT]; 2],
    /// The children that exist.
    pub children: Children,
    /// Keeps each hour within one cache line.
    _padding: [u8; 14],
    pub time: [[u8; FANOUT]; HOURS],
}

impl Node {
    /// Fetches what a query at `hour` reads.
    #[inline(always)]
    pub(crate) fn prefetch(&self, hour: Hour) {
        for side in [&self.west_m, &self.east_m, &self.south_m, &self.north_m] {
            prefetch(side);
        }
        prefetch(&self.diversity);
        prefetch(&self.time[hour.index()]);
    }

    fn over(children: &[Summary]) -> Self {
        let mut node = Self::default();
        for (c, child) in children.iter().enumerate() {
            node.children |= 1 << c;
            node.west_m[c] = child.west_m;
            node.east_m[c] = child.east_m;
            node.south_m[c] = child.south_m;
            node.north_m[c] = child.north_m;
            node.diversity[c] = child.diversity;
            [node.popularity[0][c], node.popularity[1][c]] = child.popularity;
            for (row, time) in node.time.iter_mut().zip(child.time) {
                row[c] = time;
            }
        }
        node
    }
}

/// The `index`th node of a level. Leaves are at level 1, and a place is a `NodeId` at level 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct NodeId {
    pub level: u32,
    pub index: u32,
}

impl NodeId {
    #[inline]
    pub(crate) fn child(self, child: usize) -> Self {
        Self { level: self.level - 1, index: self.index * FANOUT as u32 + child as u32 }
    }

    /// The parent, and which of its children this is.
    #[inline]
    pub(crate) fn parent(self) -> (Self, usize) {
        let parent = Self { level: self.level + 1, index: self.index / FANOUT as u32 };
        (parent, self.index as usize % FANOUT)
    }

    #[inline]
    pub(crate) fn is_leaf(self) -> bool {
        self.level == 1
    }
}

/// Enough levels for every `u32` of places.
const MAX_HEIGHT: usize = 8;

pub(crate) struct TrTree {
    /// Level by level, leaves first.
    nodes: Vec<Node>,
    /// For each node. Only queries with an area read them, so they stay out of the way of the rest.
    outlines: Vec<Outline>,
    level_starts: [u32; MAX_HEIGHT + 1],
    height: u32,
}

impl TrTree {
    /// Builds over one or more places in [`tree_order`].
    pub(crate) fn new(mut below: Vec<Summary>) -> Self {
        let mut tree = Self {
            nodes: Vec::new(),
            outlines: Vec::new(),
            level_starts: [0; MAX_HEIGHT + 1],
            height: 0,
        };
        while tree.height == 0 || below.len() > 1 {
            tree.height += 1;
            tree.level_starts[tree.height as usize] = tree.nodes.len() as u32;
            tree.nodes.extend(below.chunks(FANOUT).map(Node::over));
            let unions = below.chunks(FANOUT).map(|c| c.iter().copied().fold(c[0], Summary::union));
            below = unions.collect();
            tree.outlines.extend(below.iter().map(|summary| summary.outline));
        }
        tree.nodes.shrink_to_fit();
        tree
    }

    #[inline]
    pub(crate) fn root(&self) -> NodeId {
        NodeId { level: self.height, index: 0 }
    }

    pub(crate) fn len(&self) -> usize {
        self.nodes.len()
    }

    /// They come first among the nodes.
    #[inline]
    pub(crate) fn leaves(&self) -> usize {
        if self.height == 1 { 1 } else { self.level_starts[2] as usize }
    }

    /// Children come before their parents.
    #[inline]
    pub(crate) fn between_leaves_and_root(&self) -> impl Iterator<Item = NodeId> {
        (2..self.height).flat_map(|level| {
            let count = self.level_starts[level as usize + 1] - self.level_starts[level as usize];
            (0..count).map(move |index| NodeId { level, index })
        })
    }

    /// A node's position among all of the tree's, below [`Self::len`].
    #[inline]
    pub(crate) fn position(&self, id: NodeId) -> usize {
        (self.level_starts[id.level as usize] + id.index) as usize
    }

    #[inline]
    pub(crate) fn node(&self, id: NodeId) -> &Node {
        &self.nodes[self.position(id)]
    }

    pub(crate) fn outline(&self, id: NodeId) -> Outline {
        self.outlines[self.position(id)]
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        size_of_val(&self.nodes[..]) + size_of_val(&self.outlines[..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantising_never_rounds_down() {
        for step in 0..=255 {
            let exact = f64::from(step) / 255.0;
            for part in [exact.next_down().max(0.0), exact, exact.next_up().min(1.0)] {
                assert!(dequantise(quantise(part)) >= part, "{part}");
                assert_eq!(quantise(part) == 0, part == 0.0);
            }
        }
    }
}
