//! What a query's words and categories make of one node's children.

use netr_common::{
    query::Query,
    score::{Counting, tf_boost},
};

use crate::{
    partition::Partition,
    tr_tree::{Children, FANOUT, WordBlocks, WordCursor, category_word, each_child},
};

/// The words that a search keeps cursors for: its terms, and then its categories.
pub(super) fn followed_words(query: &Query) -> impl Iterator<Item = u32> {
    query
        .terms
        .iter()
        .map(|term| term.word)
        .chain(query.categories.iter().map(|&category| category_word(category)))
}

#[inline(always)]
pub(super) fn cursor_count(query: &Query) -> usize {
    query.terms.len() + query.categories.len()
}

/// The children under which a place could have the words and one of the categories.
#[inline(always)]
pub(super) fn could_match(query: &Query, cursors: &[WordCursor]) -> Children {
    let any_of =
        |cursors: &[WordCursor]| cursors.iter().fold(0, |any, cursor| any | cursor.children);
    let (terms, categories) = cursors.split_at(query.terms.len());
    let with_words = if query.match_any && !terms.is_empty() {
        any_of(terms)
    } else {
        query.clauses().fold(Children::MAX, |all, clause| all & any_of(&terms[clause]))
    };
    with_words & if categories.is_empty() { Children::MAX } else { any_of(categories) }
}

/// Fetches the entries of the children that could match.
#[inline(always)]
pub(super) fn prefetch(query: &Query, blocks: &WordBlocks, cursors: &[WordCursor]) {
    let children = could_match(query, cursors);
    cursors.iter().for_each(|&cursor| blocks.prefetch(cursor, children));
}

/// The positions of the terms that every match has.
#[inline(always)]
fn needed_terms(query: &Query) -> impl Iterator<Item = usize> {
    let needed = query.clauses().filter(|clause| clause.len() == 1 && !query.match_any);
    needed.map(|clause| clause.start)
}

/// Whether a place lacks a word that every match has.
#[inline(always)]
pub(super) fn rule_out(
    query: &Query,
    partition: &Partition,
    roots: &[WordCursor],
    place: u32,
) -> bool {
    let height = partition.tree.root().level;
    needed_terms(query).any(|term| !partition.words.has(roots[term], height, place))
}

/// How many of a partition's `places` would have all the words, if words fell independently. `None`
/// unless a match needs several.
#[inline(always)]
pub(super) fn expected_matches(query: &Query, roots: &[WordCursor], places: usize) -> Option<f32> {
    let needed = needed_terms(query);
    let (count, expected) = needed.fold((0, places as f32), |(count, expected), term| {
        (count + 1, expected * f32::from(roots[term].places) / places as f32)
    });
    (count > 1).then_some(expected)
}

/// The children that have, in one and the same branch, each word that a match needs.
#[inline(always)]
pub(super) fn branches(query: &Query, blocks: &WordBlocks, cursors: &[WordCursor]) -> Children {
    let mut children = could_match(query, cursors);
    let mut branches = [Children::MAX; FANOUT];
    for term in needed_terms(query) {
        for child in each_child(children) {
            branches[child] &= blocks.descend(cursors[term], child).children;
            children &= !(Children::from(branches[child] == 0) << child);
        }
    }
    children
}

/// What the words say of each of a node's children.
pub(super) struct WordBounds {
    /// Those under which a place could match.
    pub children: Children,
    /// The sum behind `text`.
    pub text: [f64; FANOUT],
    /// Of the places that have each word that a match needs. Word blocks know it by check-ins only.
    pub popularity: [u8; FANOUT],
}

/// It also looks one level further down, and drops a child that has the words but in no one branch.
#[inline(always)]
pub(super) fn bound(
    query: &Query,
    blocks: &WordBlocks,
    cursors: &[WordCursor],
    children: Children,
) -> WordBounds {
    let mut children = children & could_match(query, cursors);
    let (mut text, mut popularity) = ([0.0; FANOUT], [u8::MAX; FANOUT]);
    let mut branches = [Children::MAX; FANOUT];
    for clause in query.clauses() {
        if let ([term], &[cursor], false) =
            (&query.terms[clause.clone()], &cursors[clause.clone()], query.match_any)
        {
            for child in each_child(children) {
                let Some(entry) = blocks.under(cursor, child) else { continue };
                text[child] += term.value(entry.boost_bound());
                popularity[child] = popularity[child].min(entry.popularity);
                branches[child] &= entry.children;
                children &= !(Children::from(branches[child] == 0) << child);
            }
            continue;
        }
        let mut best = [0.0f64; FANOUT];
        for (term, &cursor) in query.terms[clause.clone()].iter().zip(&cursors[clause]) {
            for child in each_child(children & cursor.children) {
                best[child] = blocks
                    .under(cursor, child)
                    .map_or(0.0, |entry| term.value(entry.boost_bound()))
                    .max(best[child]);
            }
        }
        text.iter_mut().zip(best).for_each(|(text, best)| *text += best);
    }
    if query.counting != Counting::CheckIns {
        popularity = [u8::MAX; FANOUT];
    }
    WordBounds { children, text, popularity }
}

/// The sum behind `text`, exactly, for a child of a leaf.
#[inline(always)]
pub(super) fn exact_text(
    query: &Query,
    blocks: &WordBlocks,
    cursors: &[WordCursor],
    child: usize,
) -> f64 {
    let value = |at: usize| {
        Some(query.terms[at].value(tf_boost(blocks.under(cursors[at], child)?.count_in_place())))
    };
    query.clauses().fold(0.0, |text, clause| text + clause.filter_map(value).fold(0.0, f64::max))
}
