//! How high each user's `social` part gets, and in which partitions.
//!
//! With these a query bounds a partition without reading any value block. The part is high in few
//! partitions, so those are listed, and one bound stands for the rest.

use netr_common::score::{self, capped, f32_above, neighbour_share, social_bound};
use netr_proto::store::v1 as stored;

use super::Derived;

/// The most partitions listed for a user.
const LIKED: usize = 12;

pub(super) struct SocialPeaks<'a> {
    derived: &'a Derived<'a>,
    /// Both are all zeros between users.
    by_place: Vec<f64>,
    by_partition: Vec<f64>,
}

impl<'a> SocialPeaks<'a> {
    pub(super) fn new(derived: &'a Derived<'a>) -> Self {
        let partitions = derived.geography.partition_of.iter().max().map_or(0, |&last| last + 1);
        Self {
            derived,
            by_place: vec![0.0; derived.corpus.places.len()],
            by_partition: vec![0.0; partitions as usize],
        }
    }

    pub(super) fn append(&mut self, user: usize, file: &mut stored::Users) {
        let mut peaks = self.by_partition(user);
        peaks.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        let peak = f32_above(peaks.first().map_or(0.0, |first| first.1));
        let other_level = level(peak, peaks.get(LIKED).map_or(0.0, |next| next.1));
        peaks.truncate(LIKED);
        peaks.retain(|&(_, value)| level(peak, value) > other_level);
        peaks.sort_unstable_by_key(|&(partition, _)| partition);

        file.social_peaks.push(peak);
        file.other_levels.push(other_level);
        file.liked_runs.push(peaks.len() as u32);
        file.liked_partitions.extend(peaks.iter().map(|&(partition, _)| partition));
        file.liked_levels.extend(peaks.iter().map(|&(_, value)| level(peak, value)));
    }

    /// The highest part in each partition where it is above 0. The terms and their order are a
    /// shard's, so these are the very numbers that a shard would get.
    fn by_partition(&mut self, user: usize) -> Vec<(u32, f64)> {
        let Derived { users, activity, geography, .. } = self.derived;
        let links = &users.neighbours[user];
        let counted = links.iter().filter(|link| link.weight > 0);
        for link in counted.clone() {
            let share = neighbour_share(link.weight, links.len());
            for visit in &activity.visits[link.user as usize] {
                self.by_place[visit.place as usize] +=
                    share * score::affinity(visit.checkins, visit.most_in_block);
            }
        }
        let mut partitions = Vec::new();
        for visit in counted.flat_map(|link| &activity.visits[link.user as usize]) {
            let sum = std::mem::take(&mut self.by_place[visit.place as usize]);
            let partition = geography.partition_of[visit.place as usize];
            let peak = &mut self.by_partition[partition as usize];
            if *peak == 0.0 && sum > 0.0 {
                partitions.push(partition);
            }
            *peak = peak.max(sum);
        }
        let peak = |at: u32| (at, capped(std::mem::take(&mut self.by_partition[at as usize])));
        partitions.into_iter().map(peak).collect()
    }
}

/// A level whose bound is at least `value`, which is at most `peak`. Only 0 gets level 0.
fn level(peak: f32, value: f64) -> u8 {
    let near = (score::ratio(value, peak.into()) * 255.0) as u8;
    (near..u8::MAX).find(|&level| f64::from(social_bound(peak, level)) >= value).unwrap_or(u8::MAX)
}
