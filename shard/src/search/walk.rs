//! The moves of a search, and the memory that they work in.

use std::ops::Range;

use netr_common::query::{Candidate, Query};

use super::{
    Work,
    affinities::Affinities,
    bounds::{NodeView, Opened, social_cost},
    frontier::{Frontier, Item, Key},
    held,
    scored::Scored,
    words,
};
use crate::{
    partition::{Partition, Partitions},
    tr_tree::{Children, FANOUT, NodeId, WordCursor, each_child},
};

/// With no more leaves than this to look into, bounding the nodes above them does not pay.
const FEW: usize = 4;

/// A node, and where its word cursors start in `Scratch::cursors`.
type Reached = (NodeId, u32);

/// A node whose children have keys.
struct Visited {
    keys: [Key; FANOUT],
    at: Reached,
    /// Its partition, as a position in `Scratch::opened`.
    opened: u32,
    /// Whether its keys were made with the true `social` rather than the partition's bound.
    knew_social: bool,
}

/// A search's memory. It is handed on to the thread's next search, which then allocates nothing.
#[derive(Default)]
pub(super) struct Scratch {
    pub frontier: Frontier,
    pub scored: Scored,
    candidates: Vec<Candidate>,
    opened: Vec<Opened>,
    visited: Vec<Visited>,
    cursors: Vec<WordCursor>,
    affinities: Affinities,
    /// The nodes of one partition that have the words, level by level.
    intersection: Vec<Reached>,
}

impl Scratch {
    pub(super) fn restart(&mut self, candidates: &[Candidate]) {
        candidates.clone_into(&mut self.candidates);
        let roots = candidates.iter().zip(0..);
        self.frontier.restart(roots.map(|(c, at)| (Key::new(c.bound, 0), Item::Partition(at))));
        self.opened.clear();
        self.visited.clear();
        self.cursors.clear();
        self.affinities.clear();
        self.scored.clear();
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.scored.memory_bytes()
            + self.affinities.memory_bytes()
            + self.cursors.capacity() * size_of::<WordCursor>()
            + self.visited.capacity() * size_of::<Visited>()
    }
}

/// Each public move acts on the top of the frontier.
pub(super) struct Walk<'a> {
    pub query: &'a Query,
    pub partitions: &'a Partitions,
    pub scratch: &'a mut Scratch,
    pub work: &'a mut Work,
    /// A move that costs more than a step takes the rest from here.
    pub allowance: &'a mut u32,
}

impl Walk<'_> {
    #[inline(always)]
    pub(super) fn open(&mut self, position: usize) {
        let candidate = self.scratch.candidates[position];
        let (query, partition) = (self.query, held(self.partitions, candidate.partition));
        let scratch = &mut *self.scratch;
        scratch.frontier.rekey_top(Key::NONE);
        for word in words::followed_words(query) {
            partition.words.prefetch_root(word);
        }
        let first_cursor = scratch.cursors.len();
        for word in words::followed_words(query) {
            scratch.cursors.push(partition.words.at_root(word));
        }
        let roots = &scratch.cursors[first_cursor..];
        words::prefetch(query, &partition.words, roots);
        let expected = words::expected_matches(query, roots, partition.features.len());

        scratch.intersection.clear();
        scratch.intersection.push((partition.tree.root(), first_cursor as u32));
        let starts = if expected.is_some_and(|expected| expected <= FEW as f32) {
            self.intersect(partition).unwrap_or(0..1)
        } else {
            query.user.inspect(|&user| partition.value_blocks.prefetch_index(user));
            partition.tree.node(partition.tree.root()).prefetch(query.hour);
            0..1
        };
        if starts.is_empty() {
            return self.scratch.cursors.truncate(first_cursor);
        }
        let scratch = &mut *self.scratch;
        let opened = scratch.opened.len() as u32;
        let roots = &scratch.cursors[first_cursor..][..words::cursor_count(query)];
        scratch.opened.push(Opened::new(
            candidate,
            partition,
            query,
            roots,
            &mut scratch.affinities,
        ));
        for start in starts {
            self.visit(opened, self.scratch.intersection[start]);
        }
    }

    /// Follows the word blocks alone to the leaves that have a match, as one would intersect posting
    /// lists. Gives their positions in `Scratch::intersection`, or `None` if they are not few.
    #[inline(always)]
    fn intersect(&mut self, partition: &Partition) -> Option<Range<usize>> {
        let count = words::cursor_count(self.query);
        let mut level = 0..1;
        for _ in 1..partition.tree.root().level {
            if level.len() > FANOUT {
                return None;
            }
            for at in level.clone() {
                self.work.nodes_visited += 1;
                let (id, first_cursor) = self.scratch.intersection[at];
                let cursors = &self.scratch.cursors[first_cursor as usize..][..count];
                for child in each_child(words::branches(self.query, &partition.words, cursors)) {
                    let child = self.descend(partition, (id, first_cursor), child);
                    let cursors = &self.scratch.cursors[child.1 as usize..];
                    words::prefetch(self.query, &partition.words, cursors);
                    self.scratch.intersection.push(child);
                }
            }
            level = level.end..self.scratch.intersection.len();
        }
        let leaves = &self.scratch.intersection[level.clone()];
        if leaves.len() > FEW {
            return None;
        }
        leaves.iter().for_each(|&(id, _)| partition.tree.node(id).prefetch(self.query.hour));
        Some(level)
    }

    #[inline(always)]
    pub(super) fn take_child(&mut self, position: usize, child: usize) {
        let Visited { at, opened, knew_social, .. } = self.scratch.visited[position];
        if self.query.area.is_some() && self.view(opened, at).is_outside_area(child) {
            return self.strike(position, child);
        }
        let scratch = &mut *self.scratch;
        let state = &mut scratch.opened[opened as usize];
        let partition = held(self.partitions, state.number);
        if state.wants_social(at.0) {
            state.learn_social(partition, self.query, &mut scratch.affinities);
            *self.allowance = self.allowance.saturating_sub(social_cost(self.query));
        }
        if state.knows_social() && !knew_social {
            return self.tighten(position);
        }

        self.strike(position, child);
        if at.0.is_leaf() {
            self.work.places_scored += 1;
            if let Some(place) = self.view(opened, at).score(child) {
                self.scratch.scored.push(place);
            }
        } else {
            let child = self.descend(partition, at, child);
            self.visit(opened, child);
        }
    }

    #[inline(always)]
    fn descend(&mut self, partition: &Partition, (id, first): Reached, child: usize) -> Reached {
        let cursors = &mut self.scratch.cursors;
        let child_cursors = cursors.len() as u32;
        for at in (first as usize..).take(words::cursor_count(self.query)) {
            cursors.push(partition.words.descend(cursors[at], child));
        }
        (id.child(child), child_cursors)
    }

    #[inline(always)]
    fn visit(&mut self, opened: u32, at: Reached) {
        self.work.nodes_visited += 1;
        let view = self.view(opened, at);
        let (keys, knew_social) = (view.keys(Children::MAX), view.opened.knows_social());
        let best = Key::best(&keys);
        if best != Key::NONE {
            view.prefetch(best.child());
            let scratch = &mut *self.scratch;
            scratch.frontier.push(best, Item::Node(scratch.visited.len() as u32));
            scratch.visited.push(Visited { keys, at, opened, knew_social });
        }
    }

    /// Takes a child out of the node.
    #[inline(always)]
    fn strike(&mut self, position: usize, child: usize) {
        self.scratch.visited[position].keys[child] = Key::NONE;
        self.rekey(position);
    }

    /// Bounds the node's remaining children again, now that their true `social` is known.
    #[inline(always)]
    fn tighten(&mut self, position: usize) {
        let Visited { keys, at, opened, .. } = self.scratch.visited[position];
        let remaining =
            (0..FANOUT).fold(0, |set, c| set | Children::from(keys[c] != Key::NONE) << c);
        let keys = self.view(opened, at).keys(remaining);
        self.scratch.visited[position] = Visited { keys, at, opened, knew_social: true };
        self.rekey(position);
    }

    #[inline(always)]
    fn rekey(&mut self, position: usize) {
        let Visited { ref keys, at, opened, .. } = self.scratch.visited[position];
        let best = Key::best(keys);
        if best != Key::NONE {
            self.view(opened, at).prefetch(best.child());
        }
        self.scratch.frontier.rekey_top(best);
    }

    #[inline(always)]
    fn view(&self, opened: u32, (id, first_cursor): Reached) -> NodeView<'_> {
        let opened = &self.scratch.opened[opened as usize];
        NodeView {
            query: self.query,
            partition: held(self.partitions, opened.number),
            opened,
            affinities: &self.scratch.affinities,
            id,
            cursors: &self.scratch.cursors[first_cursor as usize..]
                [..words::cursor_count(self.query)],
        }
    }
}
