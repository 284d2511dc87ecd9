//! A list of strings that can be looked up by text, at a few bytes each beyond the text itself.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

#[derive(Default)]
pub(super) struct Names {
    text: String,
    ends: Vec<usize>,
    numbers: HashTable<u32>,
    hasher: RandomState,
}

impl Names {
    pub(super) fn extend(&mut self, names: &[String]) {
        let Self { text, ends, numbers, hasher } = self;
        numbers.reserve(names.len(), |&other| hasher.hash_one(nth(text, ends, other)));
        for name in names {
            let number = ends.len() as u32;
            text.push_str(name);
            ends.push(text.len());
            let hash = |&number: &u32| hasher.hash_one(nth(text, ends, number));
            numbers.insert_unique(hash(&number), number, hash);
        }
    }

    pub(super) fn get(&self, number: u32) -> &str {
        nth(&self.text, &self.ends, number)
    }

    #[inline]
    pub(super) fn find(&self, name: &str) -> Option<u32> {
        let is_it = |&number: &u32| nth(&self.text, &self.ends, number) == name;
        self.numbers.find(self.hasher.hash_one(name), is_it).copied()
    }
}

#[inline]
fn nth<'a>(text: &'a str, ends: &[usize], number: u32) -> &'a str {
    let start = number.checked_sub(1).map_or(0, |before| ends[before as usize]);
    &text[start..ends[number as usize]]
}
