//! The textual half of a TR-tree, inverted: for each word, the part of the tree that has it.
//!
//! A search carries a cursor for each query word down the tree, so it looks a word up once per
//! partition, and finds the children that have all the words by an AND of bitmasks.

use netr_common::{prefetch::prefetch, score::tf_boost};

use super::{Children, FANOUT};
use crate::key_table::KeyTable;

/// A place's category is kept as one more word, numbered down from the top, where no word is.
pub(crate) fn category_word(category: u32) -> u32 {
    (u32::MAX - 1).saturating_sub(category)
}

/// One word in one place.
#[derive(Clone, Copy)]
pub(crate) struct Posting {
    pub word: u32,
    /// In tree order.
    pub place: u32,
    pub count: u32,
    /// The place's, by check-ins, quantised.
    pub popularity: u8,
}

/// One word at one node. The default is a node that lacks the word.
#[derive(Clone, Copy, Default)]
pub(crate) struct WordCursor {
    /// Where the entries of `children` start.
    first: u32,
    /// The children that have the word.
    pub children: Children,
    /// At a root, how many places have the word, up to `u16::MAX`. Elsewhere 0.
    pub places: u16,
}

/// One word under one child.
#[derive(Clone, Copy)]
pub(crate) struct WordEntry {
    /// For a node, as in its cursor. For a place, how often it has the word.
    first_or_count: u32,
    /// The child's own children that have the word. For a place, all.
    pub children: Children,
    /// The highest term-frequency boost below, in tenths, rounded up.
    boost_tenths: u8,
    /// The highest popularity among the places below that have the word, quantised.
    pub popularity: u8,
}

impl WordEntry {
    #[inline(always)]
    pub(crate) fn boost_bound(self) -> f64 {
        from_tenths(self.boost_tenths)
    }

    #[inline(always)]
    pub(crate) fn cursor(self) -> WordCursor {
        WordCursor { first: self.first_or_count, children: self.children, places: 0 }
    }

    #[inline(always)]
    pub(crate) fn count_in_place(self) -> u32 {
        self.first_or_count
    }
}

#[inline(always)]
fn from_tenths(tenths: u8) -> f64 {
    f64::from(tenths) * 0.1
}

/// The largest boost, 1 + ln(2³²), is 23.2, so tenths fit a byte.
fn to_tenths(boost: f64) -> u8 {
    let near = (boost * 10.0) as u8;
    if from_tenths(near) < boost { near + 1 } else { near }
}

pub(crate) struct WordBlocks {
    roots: KeyTable<WordCursor>,
    entries: Vec<WordEntry>,
}

impl WordBlocks {
    /// Builds from postings in which no pair of word and place repeats.
    pub(crate) fn new(mut postings: Vec<Posting>, height: u32) -> Self {
        postings.sort_unstable_by_key(|p| u64::from(p.word) << 32 | u64::from(p.place));
        let (mut roots, mut entries) = (Vec::new(), Vec::new());
        let (mut level, mut above) = (Vec::new(), Vec::new());
        for postings in postings.chunk_by(|a, b| a.word == b.word) {
            level.clear();
            level.extend(postings.iter().map(|posting| {
                let entry = WordEntry {
                    first_or_count: posting.count,
                    children: Children::MAX,
                    boost_tenths: to_tenths(tf_boost(posting.count)),
                    popularity: posting.popularity,
                };
                (posting.place as usize, entry)
            }));
            for _ in 0..height {
                above.clear();
                let families = level.chunk_by(|a, b| a.0 / FANOUT == b.0 / FANOUT);
                above.extend(families.map(|siblings| append(&mut entries, siblings)));
                std::mem::swap(&mut level, &mut above);
            }
            let places = postings.len().try_into().unwrap_or(u16::MAX);
            roots.push((postings[0].word, WordCursor { places, ..level[0].1.cursor() }));
        }
        entries.shrink_to_fit();
        Self { roots: KeyTable::new(&roots), entries }
    }

    #[inline]
    pub(crate) fn at_root(&self, word: u32) -> WordCursor {
        self.roots.get(word)
    }

    #[inline]
    pub(crate) fn prefetch_root(&self, word: u32) {
        self.roots.prefetch(word);
    }

    /// Fetches the entries of some of a node's children.
    #[inline(always)]
    pub(crate) fn prefetch(&self, cursor: WordCursor, children: Children) {
        let wanted = u32::from(cursor.children & children);
        if wanted != 0 {
            let position =
                |child: u32| (u32::from(cursor.children) & ((1 << child) - 1)).count_ones();
            let [first, last] = [position(wanted.trailing_zeros()), position(wanted.ilog2())];
            for at in [first, (first + last) / 2, last] {
                self.entries.get((cursor.first + at) as usize).map(prefetch);
            }
        }
    }

    /// Whether a place has the word whose cursor is `root`, in a tree of `height` levels.
    #[inline(always)]
    pub(crate) fn has(&self, root: WordCursor, height: u32, place: u32) -> bool {
        let child = |level: u32| (place >> (level * FANOUT.ilog2())) as usize % FANOUT;
        let leaf = (1..height).rev().fold(root, |cursor, level| self.descend(cursor, child(level)));
        leaf.children & 1 << child(0) != 0
    }

    /// The cursor of a child, which may lack the word.
    #[inline(always)]
    pub(crate) fn descend(&self, cursor: WordCursor, child: usize) -> WordCursor {
        self.under(cursor, child).map(WordEntry::cursor).unwrap_or_default()
    }

    /// The entry of a child, if it has the word.
    #[inline(always)]
    pub(crate) fn under(&self, cursor: WordCursor, child: usize) -> Option<WordEntry> {
        let bit: Children = 1 << child;
        let earlier = (cursor.children & (bit - 1)).count_ones();
        (cursor.children & bit != 0).then(|| self.entries[(cursor.first + earlier) as usize])
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        self.roots.memory_bytes() + size_of_val(&self.entries[..])
    }
}

/// Stores the entries of one node's children, and returns that node's own index and entry.
fn append(entries: &mut Vec<WordEntry>, siblings: &[(usize, WordEntry)]) -> (usize, WordEntry) {
    let first_or_count = entries.len() as u32;
    let mut parent = WordEntry { first_or_count, children: 0, boost_tenths: 0, popularity: 0 };
    for &(index, entry) in siblings {
        parent.children |= 1 << (index % FANOUT);
        parent.boost_tenths = parent.boost_tenths.max(entry.boost_tenths);
        parent.popularity = parent.popularity.max(entry.popularity);
        entries.push(entry);
    }
    (siblings[0].0 / FANOUT, parent)
}
