//! Tastes in 16 bits, laid out so that one user is compared with a block of others at a time.

use crate::user_layer::tastes::Tastes;

/// Vectors in a block.
pub(super) const LANES: usize = 256;

/// Where each facet's slots start, and how many it has. Keys beyond that share slots.
const SLOTS: [(usize, usize); 3] = [(0, 8_192), (8_192, 24), (8_216, 2_048)];

pub(super) const ALL_SLOTS: usize = SLOTS[2].0 + SLOTS[2].1;

/// A slot, and a unit vector's value there in 65,536ths.
pub(super) type Entry = [u16; 2];

/// A user's unit vector in each facet.
pub(super) struct Profile {
    entries: Box<[Entry]>,
    ends: [u32; 3],
}

impl Profile {
    pub(super) fn new(tastes: &Tastes, user: usize) -> Self {
        let mut entries = Vec::new();
        let ends = std::array::from_fn(|facet| {
            let (first, slots) = SLOTS[facet];
            let counts = tastes.0[facet].counts[user].iter();
            let mut values: Vec<(usize, f64)> =
                counts.map(|&(key, count)| (first + key as usize % slots, count.into())).collect();
            values.sort_unstable_by_key(|&(slot, _)| slot);
            let by_slot = values.chunk_by(|a, b| a.0 == b.0);
            entries.extend(unit(by_slot.map(|same| (same[0].0, same.iter().map(|v| v.1).sum()))));
            entries.len() as u32
        });
        Self { entries: entries.into(), ends }
    }

    #[inline(always)]
    pub(super) fn facet(&self, facet: usize) -> &[Entry] {
        let start = if facet == 0 { 0 } else { self.ends[facet - 1] };
        &self.entries[start as usize..self.ends[facet] as usize]
    }

    pub(super) fn all(&self) -> &[Entry] {
        &self.entries
    }
}

/// Scales slots and their values to a length of 1.
pub(super) fn unit(
    values: impl Iterator<Item = (usize, f64)> + Clone,
) -> impl Iterator<Item = Entry> {
    let norm = values.clone().map(|(_, value)| value * value).sum::<f64>().sqrt();
    values.map(move |(slot, value)| [slot as u16, (value / norm * 65_535.0) as u16])
}

/// One number for each vector of a block.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Column(pub [u16; LANES]);

/// Up to [`LANES`] vectors, slot by slot.
pub(super) struct Block {
    /// For each slot, a position in `columns`, or 0 if none of the vectors has it.
    directory: Vec<u16>,
    columns: Vec<Column>,
}

impl Block {
    pub(super) fn new<'a>(vectors: impl Iterator<Item = &'a [Entry]>) -> Self {
        let mut block = Self { directory: vec![0; ALL_SLOTS], columns: vec![Column([0; LANES])] };
        for (lane, vector) in vectors.enumerate() {
            for &[slot, value] in vector {
                let column = &mut block.directory[usize::from(slot)];
                if *column == 0 {
                    *column = block.columns.len() as u16;
                    block.columns.push(Column([0; LANES]));
                }
                block.columns[usize::from(*column)].0[lane] = value;
            }
        }
        block.columns.shrink_to_fit();
        block
    }

    /// It is all whole numbers, so every instruction set gives the same result.
    #[inline(always)]
    pub(super) fn cosines(&self, own: &[Entry]) -> Column {
        let mut all = Column([0; LANES]);
        // Half a column's sums fit the registers.
        for (half, sums) in all.0.as_chunks_mut::<{ LANES / 2 }>().0.iter_mut().enumerate() {
            let mut kept = [[0u16; 16]; LANES / 32];
            for &[slot, value] in own {
                let column = &self.columns[usize::from(self.directory[usize::from(slot)])].0;
                // If the compiler sees that these are all one number, it widens them to 32 bits.
                let values = std::hint::black_box([value; 16]);
                for (sums, theirs) in
                    kept.iter_mut().zip(column[half * LANES / 2..].as_chunks::<16>().0)
                {
                    for at in 0..16 {
                        sums[at] = sums[at].saturating_add(
                            ((u32::from(theirs[at]) * u32::from(values[at])) >> 16) as u16,
                        );
                    }
                }
            }
            sums.copy_from_slice(kept.as_flattened());
        }
        all
    }
}
