//! One partition as one query sees it: bounds for a node's children, and exact scores for places.

use netr_common::{
    geo::{EARTH_RADIUS_M, SLACK_M},
    query::{Candidate, Cursor, Neighbour, Query},
    score::{Counting, Parts, capped, f32_above, f32_below, rank_order},
};

use super::{
    Ranked,
    affinities::{Affinities, Overlay},
    frontier::Key,
    words::{self, WordBounds},
};
use crate::{
    partition::Partition,
    tr_tree::{Children, FANOUT, NodeId, WordCursor, dequantise},
    value_blocks::Visit,
};

/// More than undoes the rounding of the few `f32` operations in a distance, each worth 6e-8.
const SHRINK: f32 = 1.0 - 1e-6;

const CURVATURE: f32 = (1.0 / (24.0 * EARTH_RADIUS_M * EARTH_RADIUS_M)) as f32;

/// About how many visits to nodes it is worth to read the neighbours' blocks in one partition.
pub(super) fn social_cost(query: &Query) -> u32 {
    query.neighbours.len() as u32 / 5
}

/// What a search keeps for each partition that it has opened.
#[derive(Clone, Copy)]
pub(super) struct Opened {
    pub number: u32,
    /// The query's location in the partition's frame, as a box that allows for rounding.
    east_m: [f32; 2],
    north_m: [f32; 2],
    /// The square of its distance from the partition's range of heights.
    up_gap_m2: f32,
    habit: Overlay,
    /// Reading every neighbour's block is costly, so it waits until a place is to be scored, or
    /// nodes have cost as much. Until then `social` is bounded by `social_bound`.
    social: Option<Overlay>,
    social_bound: f64,
    nodes_before_social: u32,
}

impl Opened {
    /// `roots` are the query's word cursors at the root.
    #[inline(always)]
    pub(super) fn new(
        candidate: Candidate,
        partition: &Partition,
        query: &Query,
        roots: &[WordCursor],
        affinities: &mut Affinities,
    ) -> Self {
        let [east_m, north_m, up_m] = partition.frame.project_m(query.origin);
        let around = |metres: f64| [f32_below(metres - SLACK_M), f32_above(metres + SLACK_M)];
        let up_gap_m =
            ((partition.up_m[0] - up_m).max(up_m - partition.up_m[1]) - SLACK_M).max(0.0);
        let own = query.user.map(|user| Neighbour { user, share: 1.0 });
        Self {
            number: candidate.partition,
            east_m: around(east_m),
            north_m: around(north_m),
            up_gap_m2: f32_below(up_gap_m * up_gap_m),
            // Few of a user's places have the words, and each other one would draw the search to it.
            habit: affinities.overlay(partition, own.as_slice(), |visit| match query.counting {
                _ if words::rule_out(query, partition, roots, visit.place) => 0.0,
                Counting::CheckIns => visit.affinity(),
                Counting::People => visit.loyalty(),
            }),
            social: (candidate.social == 0.0).then_some(Overlay::ZERO),
            social_bound: candidate.social.into(),
            nodes_before_social: social_cost(query),
        }
    }

    /// Counts a step down from `node`, and says whether `social` is to be learnt first.
    #[inline(always)]
    pub(super) fn wants_social(&mut self, node: NodeId) -> bool {
        let is_due = self.nodes_before_social == 0 || node.is_leaf();
        self.nodes_before_social = self.nodes_before_social.saturating_sub(1);
        is_due && !self.knows_social()
    }

    pub(super) fn knows_social(&self) -> bool {
        self.social.is_some()
    }

    #[inline(always)]
    pub(super) fn learn_social(
        &mut self,
        partition: &Partition,
        query: &Query,
        affinities: &mut Affinities,
    ) {
        self.social = Some(affinities.overlay(partition, &query.neighbours, Visit::affinity));
    }
}

/// One node, with all that is needed to judge its children.
pub(super) struct NodeView<'a> {
    pub query: &'a Query,
    pub partition: &'a Partition,
    pub opened: &'a Opened,
    pub affinities: &'a Affinities,
    pub id: NodeId,
    /// One for each of `words::followed_words`.
    pub cursors: &'a [WordCursor],
}

impl NodeView<'_> {
    /// A key for each of `children` under which a place could match, and [`Key::NONE`] for the rest.
    #[inline(always)]
    pub(super) fn keys(&self, children: Children) -> [Key; FANOUT] {
        let (query, tree) = (self.query, &self.partition.tree);
        let WordBounds { children, text, popularity } =
            words::bound(query, &self.partition.words, self.cursors, children);
        if children == 0 {
            return [Key::NONE; FANOUT];
        }
        let node = tree.node(self.id);
        let children = children & node.children;

        let highest = &node.popularity[query.counting as usize];
        let popularity: [u8; FANOUT] = std::array::from_fn(|c| popularity[c].min(highest[c]));
        let habit = self.affinities.under(self.opened.habit, tree, self.id);
        let social = match self.opened.social {
            Some(overlay) => self.affinities.under(overlay, tree, self.id),
            None => [self.opened.social_bound; FANOUT],
        };
        let time = &node.time[query.hour.index()];

        let Opened { east_m, north_m, up_gap_m2, .. } = *self.opened;
        let mut nearest_m = [0.0; FANOUT];
        for (child, nearest_m) in nearest_m.iter_mut().enumerate() {
            let east = gap([node.west_m[child], node.east_m[child]], east_m);
            let north = gap([node.south_m[child], node.north_m[child]], north_m);
            // A great circle is its chord times a series of positive terms. These are the first two.
            let chord_m2 = east * east + north * north + up_gap_m2;
            *nearest_m = f64::from(chord_m2.sqrt() * (SHRINK + chord_m2 * CURVATURE));
        }
        let mut proximity = [0.0; FANOUT];
        for (proximity, nearest_m) in proximity.iter_mut().zip(nearest_m) {
            *proximity = query.proximity_at(nearest_m);
        }

        let mut keys = [Key::NONE; FANOUT];
        for (child, key) in keys.iter_mut().enumerate() {
            let bound = query.weights.score(&Parts {
                proximity: proximity[child],
                diversity: dequantise(node.diversity[child]),
                text: capped(text[child]),
                social: social[child],
                time: dequantise(time[child]),
                habit: habit[child],
                popularity: dequantise(popularity[child]),
            });
            let could_match = (children & 1 << child != 0)
                & (nearest_m[child] <= query.radius_m)
                & (!query.active_only | (time[child] != 0));
            *key = Key::new(bound, child).keep_if(could_match);
        }
        keys
    }

    /// Scores a child of a leaf that has a key and is in the area. It may yet be too far away, or on
    /// an earlier page.
    #[inline(always)]
    pub(super) fn score(&self, child: usize) -> Option<Ranked> {
        let (query, partition) = (self.query, self.partition);
        let place = self.id.child(child).index;
        let features = &partition.features[place as usize];
        let distance_m = query.origin.distance_m(features.unit);
        if distance_m > query.radius_m {
            return None;
        }
        let social = self.opened.social.expect("social is learnt before a place is scored");
        let parts = Parts {
            proximity: query.proximity_at(distance_m),
            diversity: features.diversity,
            text: capped(words::exact_text(query, &partition.words, self.cursors, child)),
            social: self.affinities.under(social, &partition.tree, self.id)[child],
            time: features.time(query.hour),
            habit: self.affinities.under(self.opened.habit, &partition.tree, self.id)[child],
            popularity: features.popularity[query.counting as usize],
        };
        let score = query.weights.score(&parts);
        let is_on_an_earlier_page = |last: &Cursor| {
            rank_order((score, &partition.labels[place as usize].id), (last.score, &last.id))
                .is_le()
        };
        if query.after.as_ref().is_some_and(is_on_an_earlier_page) {
            return None;
        }
        Some(Ranked { score, distance_m, parts, partition: self.opened.number, place })
    }

    /// Fetches what taking a child will read.
    #[inline(always)]
    pub(super) fn prefetch(&self, child: usize) {
        let Partition { tree, words, features, .. } = self.partition;
        let id = self.id.child(child);
        if self.id.is_leaf() {
            features[id.index as usize].prefetch(self.query.hour);
        } else {
            tree.node(id).prefetch(self.query.hour);
            for &cursor in self.cursors {
                words.prefetch(words.descend(cursor, child), Children::MAX);
            }
        }
    }

    /// Whether the query's area rules a child out. That test is costly, and so is made only for the
    /// children that come up.
    #[inline(always)]
    pub(super) fn is_outside_area(&self, child: usize) -> bool {
        let child = self.id.child(child);
        self.query.area.as_ref().is_some_and(|area| {
            if self.id.is_leaf() {
                !area.contains(self.partition.labels[child.index as usize].location)
            } else {
                !area.may_reach(self.partition.tree.outline(child))
            }
        })
    }
}

/// The distance between two ranges on a line.
#[inline(always)]
fn gap([low, high]: [f32; 2], [other_low, other_high]: [f32; 2]) -> f32 {
    let larger = |a: f32, b: f32| if a > b { a } else { b };
    larger(larger(low - other_high, other_low - high), 0.0)
}
