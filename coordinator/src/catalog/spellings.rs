//! The corpus's words as they were written, for finding those near a typed one.

use std::sync::LazyLock;

use fst::{Automaton, IntoStreamer, Map, Streamer, automaton::Str};
use levenshtein_automata::LevenshteinAutomatonBuilder;

/// For one edit and for two. A swap of neighbours is one edit.
static BUILDERS: LazyLock<[LevenshteinAutomatonBuilder; 2]> =
    LazyLock::new(|| [1, 2].map(|edits| LevenshteinAutomatonBuilder::new(edits, true)));

/// No word is this long, and an automaton takes time to build for each letter.
const LONGEST_CORRECTED: usize = 40;

/// From each written form to its word.
pub(super) struct Spellings(Map<Vec<u8>>);

impl Spellings {
    pub(super) fn new(forms: &[String], words: &[u32]) -> Result<Self, String> {
        let map = Map::from_iter(forms.iter().zip(words.iter().map(|&word| u64::from(word))));
        map.map(Self).map_err(|_| "the lexicon's forms are not in order".into())
    }

    /// Calls `found` with the word and the number of edits of each form that is within `edits` of
    /// `typed`, or with `as_prefix` has a beginning that is.
    pub(super) fn each_near(
        &self,
        typed: &str,
        edits: u8,
        as_prefix: bool,
        mut found: impl FnMut(u32, u8),
    ) {
        if edits > 0 && typed.chars().count() <= LONGEST_CORRECTED {
            let builder = &BUILDERS[usize::from(edits - 1)];
            let automaton =
                if as_prefix { builder.build_prefix_dfa(typed) } else { builder.build_dfa(typed) };
            let mut forms = self.0.search(&automaton).into_stream();
            while let Some((form, word)) = forms.next() {
                found(word as u32, automaton.eval(form).to_u8());
            }
        } else if as_prefix {
            let mut forms = self.0.search(Str::new(typed).starts_with()).into_stream();
            while let Some((_, word)) = forms.next() {
                found(word as u32, 0);
            }
        }
    }
}
