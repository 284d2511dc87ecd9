//! The index block: from the number of a word or a user to where their block starts.

use netr_common::prefetch::prefetch;

/// A read-only hash table that keeps each key beside its value, so that a look-up is one cache miss.
pub(crate) struct KeyTable<V> {
    /// Never more than half full, so every probe meets a vacant slot.
    slots: Vec<(u32, V)>,
}

/// No word or user has this number.
const VACANT: u32 = u32::MAX;

impl<V: Copy + Default> KeyTable<V> {
    pub(crate) fn new(entries: &[(u32, V)]) -> Self {
        let mut table = Self { slots: vec![(VACANT, V::default()); entries.len() * 2 + 1] };
        for &(key, value) in entries {
            let at = table.probe(key);
            table.slots[at] = (key, value);
        }
        table
    }

    /// The value of `key`, or the default value if it has none.
    #[inline]
    pub(crate) fn get(&self, key: u32) -> V {
        self.slots[self.probe(key)].1
    }

    /// Doing this for many keys before any `get` overlaps their misses.
    #[inline]
    pub(crate) fn prefetch(&self, key: u32) {
        prefetch(&self.slots[self.home(key)]);
    }

    pub(crate) fn memory_bytes(&self) -> usize {
        size_of_val(&self.slots[..])
    }

    #[inline]
    fn home(&self, key: u32) -> usize {
        let hash = u64::from(key).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
        ((hash * self.slots.len() as u64) >> 32) as usize
    }

    #[inline]
    fn probe(&self, key: u32) -> usize {
        let mut at = self.home(key);
        while self.slots[at].0 != key && self.slots[at].0 != VACANT {
            at = if at + 1 == self.slots.len() { 0 } else { at + 1 };
        }
        at
    }
}
