//! Many short lists in one allocation.

/// A list of lists, stored end to end.
#[derive(Debug, Clone, PartialEq)]
pub struct Runs<T> {
    starts: Vec<usize>,
    items: Vec<T>,
}

impl<T> Default for Runs<T> {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }
}

impl<T> Runs<T> {
    /// Cuts `items` into runs of the given lengths, or gives `None` if those do not add up.
    pub fn from_lengths(lengths: &[u32], items: Vec<T>) -> Option<Self> {
        let mut starts = Vec::with_capacity(lengths.len() + 1);
        let mut end = 0;
        starts.push(end);
        for &length in lengths {
            end += length as usize;
            starts.push(end);
        }
        (end == items.len()).then_some(Self { starts, items })
    }

    /// Groups pairs by their key, which is below `keys`. Each run keeps the order of the pairs.
    pub fn group(keys: usize, pairs: impl Iterator<Item = (u32, T)> + Clone) -> Self
    where
        T: Copy + Default,
    {
        let mut starts = vec![0; keys + 1];
        pairs.clone().for_each(|(key, _)| starts[key as usize + 1] += 1);
        for key in 0..keys {
            starts[key + 1] += starts[key];
        }
        let mut next = starts.clone();
        let mut items = vec![T::default(); starts[keys]];
        pairs.for_each(|(key, item)| {
            items[next[key as usize]] = item;
            next[key as usize] += 1;
        });
        Self { starts, items }
    }

    pub fn push(&mut self, run: impl IntoIterator<Item = T>) {
        self.items.extend(run);
        self.starts.push(self.items.len());
    }

    /// The number of runs.
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The items of all runs.
    pub fn items(&self) -> &[T] {
        &self.items
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> + Clone {
        self.starts.windows(2).map(|ends| &self.items[ends[0]..ends[1]])
    }

    /// The run that the item at some position among all is in.
    pub fn run_of(&self, item: usize) -> usize {
        self.starts.partition_point(|&start| start <= item) - 1
    }

    /// Every item, with the number of its run.
    pub fn pairs(&self) -> impl Iterator<Item = (u32, &T)> + Clone {
        self.iter().zip(0..).flat_map(|(run, key)| run.iter().map(move |item| (key, item)))
    }

    pub fn memory_bytes(&self) -> usize {
        size_of_val(&self.starts[..]) + size_of_val(&self.items[..])
    }
}

impl<T> std::ops::Index<usize> for Runs<T> {
    type Output = [T];

    #[inline]
    fn index(&self, run: usize) -> &[T] {
        &self.items[self.starts[run]..self.starts[run + 1]]
    }
}

impl<T, R: IntoIterator<Item = T>> FromIterator<R> for Runs<T> {
    fn from_iter<I: IntoIterator<Item = R>>(runs: I) -> Self {
        let mut all = Self::default();
        runs.into_iter().for_each(|run| all.push(run));
        all
    }
}
