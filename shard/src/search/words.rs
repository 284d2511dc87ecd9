//! What a query's words and categories make of one node's children.

use netr_common::{
    query::Query,
    score::{Counting, tf_boost},
};

use crate::tr_tree::{Children, FANOUT, WordBlocks, WordCursor, category_word, each_child};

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

/// Bounds the sum behind `text` for each of `children`. Where a match must have some word, it also
/// lowers `popularity` to that of the places that do, which word blocks know by check-ins only.
#[inline(always)]
pub(super) fn bound_text(
    query: &Query,
    blocks: &WordBlocks,
    cursors: &[WordCursor],
    children: Children,
    popularity: &mut [u8; FANOUT],
) -> [f64; FANOUT] {
    let mut text = [0.0; FANOUT];
    for clause in query.clauses() {
        if let ([term], &[cursor]) = (&query.terms[clause.clone()], &cursors[clause.clone()]) {
            for child in each_child(children & cursor.children) {
                let Some(entry) = blocks.under(cursor, child) else { continue };
                text[child] += term.value(entry.boost_bound());
                if !query.match_any && query.counting == Counting::CheckIns {
                    popularity[child] = popularity[child].min(entry.popularity);
                }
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
    text
}

/// The same sum, exactly, for a child of a leaf.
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
