//! One partition in memory, built from its file.

use std::sync::Arc;

use netr_common::{
    clock::{HOURS, Hour},
    geo::{LocalFrame, Point, Unit},
    prefetch::prefetch,
    score::{self, Counting},
    snapshot::{Snapshot, Store, StoreError, cell_name, off_reactor},
};
use netr_proto::{store::v1 as stored, v1};

use crate::{
    tr_tree::{Posting, Summary, TrTree, WordBlocks, category_word, quantise, tree_order},
    value_blocks::ValueBlocks,
};

/// The partitions of one snapshot, by number, with gaps for those that are held elsewhere.
pub type Partitions = Arc<[Option<Arc<Partition>>]>;

/// What the exact score of a place is computed from.
#[repr(C)]
pub(crate) struct Features {
    pub unit: Unit,
    pub diversity: f64,
    /// By `Counting`.
    pub popularity: [f64; 2],
    checkins: u32,
    busiest: u32,
    hours: [u32; HOURS],
}

impl Features {
    #[inline(always)]
    pub(crate) fn prefetch(&self, hour: Hour) {
        prefetch(&self.unit);
        prefetch(&self.busiest);
        prefetch(&self.hours[hour.index()]);
    }

    #[inline]
    pub(crate) fn time(&self, hour: Hour) -> f64 {
        score::time(self.hours[hour.index()], self.busiest)
    }
}

/// What is shown of a place.
pub(crate) struct Label {
    pub id: Box<str>,
    pub name: Box<str>,
    pub category: Box<str>,
    keywords: Box<str>,
    pub location: Point,
}

/// All that a partition is built from: the hash of its file, and the corpus's highest counts.
#[derive(Default, PartialEq)]
pub(crate) struct Source(Vec<u8>, [u32; 2]);

impl Source {
    pub(crate) fn of(snapshot: &Snapshot, entry: &stored::PartitionEntry) -> Self {
        let totals = snapshot.manifest.totals.unwrap_or_default();
        Self(
            entry.file.clone().unwrap_or_default().hash,
            [totals.most_checkins, totals.most_visitors],
        )
    }
}

/// A TR-tree, its value blocks, and its places in tree order.
pub struct Partition {
    pub(crate) source: Source,
    /// The frame of the tree's rectangles.
    pub(crate) frame: LocalFrame,
    /// The least and greatest "up" of any place in that frame: the rectangles' third side.
    pub(crate) up_m: [f64; 2],
    pub(crate) tree: TrTree,
    pub(crate) words: WordBlocks,
    pub(crate) value_blocks: ValueBlocks,
    pub(crate) features: Vec<Features>,
    pub(crate) labels: Vec<Label>,
    /// Positions in tree order, in the order of ids.
    by_id: Vec<u32>,
    memory_bytes: usize,
}

impl Partition {
    /// Reads a partition's file and builds its tree.
    pub async fn load(store: &Store, snapshot: &Snapshot, number: u32) -> Result<Self, StoreError> {
        let entry = snapshot.manifest.partitions.get(number as usize);
        let entry =
            entry.ok_or_else(|| snapshot.inconsistent(format!("it has no partition {number}")))?;
        let totals = snapshot.manifest.totals.unwrap_or_default();
        let file = store.read(entry.file.as_ref()).await?;
        let source = Source::of(snapshot, entry);
        off_reactor(move || Self::new(&file, &totals).map(|partition| Self { source, ..partition }))
            .await
            .map_err(|cause| {
                snapshot.inconsistent(format!("partition {}: {cause}", cell_name(entry.cell)))
            })
    }

    /// Loads every partition of a snapshot.
    pub async fn load_all(store: &Store, snapshot: &Snapshot) -> Result<Partitions, StoreError> {
        let mut partitions = Vec::new();
        for number in 0..snapshot.manifest.partitions.len() as u32 {
            partitions.push(Some(Arc::new(Self::load(store, snapshot, number).await?)));
        }
        Ok(partitions.into())
    }

    /// Fails with what is wrong with the file.
    pub fn new(file: &stored::Partition, totals: &stored::Totals) -> Result<Self, &'static str> {
        let mut visitors = vec![0; file.places.len()];
        for &place in &file.visit_places {
            *visitors.get_mut(place as usize).ok_or("a visit is to no place")? += 1;
        }
        let read = file
            .places
            .iter()
            .zip(visitors)
            .map(|(place, visitors)| read_place(place, visitors, totals));
        let mut places = read.collect::<Result<Vec<_>, _>>()?;
        if places.is_empty() {
            return Err("it has no place");
        }

        let frame = LocalFrame::at(Point::centroid(places.iter().map(|(place, _)| place.unit)));
        let projected: Vec<[f64; 3]> =
            places.iter().map(|(p, _)| frame.project_m(p.unit)).collect();
        let ups = projected.iter().map(|point| point[2]);
        let up_m = [ups.clone().fold(f64::MAX, f64::min), ups.fold(f64::MIN, f64::max)];

        let order = tree_order(&projected);
        let mut positions = vec![0; order.len()];
        let (mut summaries, mut postings) = (Vec::new(), Vec::new());
        for (position, &stored_at) in (0..).zip(&order) {
            let at = stored_at as usize;
            positions[at] = position;
            let Features { diversity, popularity, hours, busiest, .. } = places[at].0;
            let time = hours.map(|checkins| score::time(checkins, busiest));
            let [east_m, north_m, _] = projected[at];
            summaries.push(Summary::of_place(
                places[at].1.location,
                [east_m, north_m],
                diversity,
                popularity,
                time,
            ));
            let popularity = quantise(popularity[Counting::CheckIns as usize]);
            let words = file.places[at]
                .words
                .iter()
                .zip(&file.places[at].word_counts)
                .map(|(&word, &count)| (word, count));
            let words = words.chain(
                file.places[at].category_number.map(|category| (category_word(category), 1)),
            );
            postings.extend(words.map(|(word, count)| Posting {
                word,
                place: position,
                count,
                popularity,
            }));
        }
        let mut in_order: Vec<_> = positions.iter().zip(places.drain(..)).collect();
        in_order.sort_unstable_by_key(|&(position, _)| position);
        let (features, labels): (Vec<_>, Vec<_>) =
            in_order.into_iter().map(|(_, place)| place).unzip();

        let tree = TrTree::new(summaries);
        let words = WordBlocks::new(postings, tree.root().level);
        let value_blocks = ValueBlocks::new(file, &positions)?;
        let text_bytes =
            labels.iter().map(|l| l.id.len() + l.name.len() + l.category.len() + l.keywords.len());
        let memory_bytes = tree.memory_bytes()
            + words.memory_bytes()
            + value_blocks.memory_bytes()
            + size_of_val(&features[..])
            + size_of_val(&labels[..])
            + size_of_val(&positions[..])
            + text_bytes.sum::<usize>();
        Ok(Self {
            source: Source::default(),
            frame,
            up_m,
            tree,
            words,
            value_blocks,
            features,
            labels,
            by_id: positions,
            memory_bytes,
        })
    }

    pub(crate) fn place(&self, id: &str) -> Option<v1::Place> {
        let found = self
            .by_id
            .binary_search_by_key(&id, |&position| &self.labels[position as usize].id)
            .ok()?;
        let (label, features) =
            (&self.labels[self.by_id[found] as usize], &self.features[self.by_id[found] as usize]);
        Some(v1::Place {
            id: id.to_owned(),
            name: label.name.to_string(),
            category: label.category.to_string(),
            keywords: label.keywords.to_string(),
            location: Some(label.location.into()),
            checkins: features.checkins,
            hourly_checkins: features.hours.to_vec(),
        })
    }

    /// The longitude and latitude of each place in turn.
    pub(crate) fn locations(&self) -> Vec<f32> {
        self.labels
            .iter()
            .flat_map(|label| [label.location.lon() as f32, label.location.lat() as f32])
            .collect()
    }

    pub fn memory_bytes(&self) -> usize {
        self.memory_bytes
    }
}

fn read_place(
    place: &stored::Place,
    visitors: u32,
    totals: &stored::Totals,
) -> Result<(Features, Label), &'static str> {
    let location = place.location.and_then(|location| Point::try_from(location).ok());
    let location = location.ok_or("a place has no valid location")?;
    let hours: [u32; HOURS] = place.hours[..].try_into().map_err(|_| "a day is not 24 hours")?;
    if place.words.len() != place.word_counts.len()
        || !place.words.is_sorted_by(|a, b| a < b)
        || place.word_counts.contains(&0)
        || place
            .words
            .last()
            .into_iter()
            .chain(&place.category_number)
            .any(|&number| number > i32::MAX as u32)
    {
        return Err("a place's words and their counts do not agree");
    }
    if !(0.0..=1.0).contains(&place.diversity)
        || place.checkins > totals.most_checkins
        || visitors > totals.most_visitors
    {
        return Err("a place's diversity or popularity is out of range");
    }
    let features = Features {
        unit: location.unit(),
        diversity: place.diversity,
        popularity: [
            score::popularity(place.checkins, totals.most_checkins),
            score::popularity(visitors, totals.most_visitors),
        ],
        checkins: place.checkins,
        busiest: hours.into_iter().max().unwrap_or(0),
        hours,
    };
    let label = Label {
        id: place.id.as_str().into(),
        name: place.name.as_str().into(),
        category: place.category.as_str().into(),
        keywords: place.keywords.as_str().into(),
        location,
    };
    Ok((features, label))
}
