//! The user layer, as far as queries need it.

use netr_common::{
    query::Neighbour,
    runs::Runs,
    score::{NEIGHBOUR_WEIGHT_ONE, neighbour_share, social_bound},
};
use netr_proto::store::v1 as stored;

use super::names::Names;

/// The users of one file.
struct Chunk {
    first_user: u32,
    /// Each neighbour and their weight.
    neighbours: Runs<[u32; 2]>,
    social_peaks: Vec<f32>,
    /// A partition in the high 24 bits, and its level in the low 8.
    liked: Runs<u32>,
    other_levels: Vec<u8>,
    visited: Runs<u32>,
}

#[derive(Default)]
pub(crate) struct Users {
    ids: Names,
    chunks: Vec<Chunk>,
    count: u32,
}

#[derive(Default)]
pub(crate) struct User {
    pub number: Option<u32>,
    /// Those with a weight above 0.
    pub neighbours: Vec<Neighbour>,
}

/// One user's bounds on `social`, partition by partition. The default is 0 everywhere.
#[derive(Default)]
pub(crate) struct SocialBounds<'a> {
    peak: f32,
    liked: &'a [u32],
    other_level: u8,
}

impl SocialBounds<'_> {
    /// Partitions must come in ascending order.
    #[inline]
    pub(crate) fn in_partition(&mut self, partition: u32) -> f32 {
        while self.liked.first().is_some_and(|liked| liked >> 8 < partition) {
            self.liked = &self.liked[1..];
        }
        let liked = self.liked.first().filter(|&liked| liked >> 8 == partition);
        social_bound(self.peak, liked.map_or(self.other_level, |&liked| liked as u8))
    }
}

impl Users {
    pub(super) fn append(&mut self, file: stored::Users) -> Result<(), String> {
        let disagree = || "the lists of a file of users do not agree".to_owned();
        let lengths = [
            file.neighbour_runs.len(),
            file.social_peaks.len(),
            file.visited_runs.len(),
            file.liked_runs.len(),
            file.other_levels.len(),
        ];
        let sound = lengths == [file.ids.len(); 5]
            && file.liked_partitions.len() == file.liked_levels.len()
            && file.liked_partitions.iter().all(|&partition| partition < 1 << 24)
            && file.neighbours.len() == file.neighbour_weights.len()
            && file.neighbour_weights.iter().all(|&weight| weight <= NEIGHBOUR_WEIGHT_ONE)
            && file.social_peaks.iter().all(|peak| (0.0..=1.0).contains(peak));
        if !sound {
            return Err(disagree());
        }
        let neighbours = file.neighbours.iter().zip(&file.neighbour_weights).map(|(&n, &w)| [n, w]);
        let liked = file.liked_partitions.iter().zip(&file.liked_levels);
        let liked = liked.map(|(&partition, &level)| partition << 8 | u32::from(level));
        let chunk = Chunk {
            first_user: self.count,
            neighbours: Runs::from_lengths(&file.neighbour_runs, neighbours.collect())
                .ok_or_else(disagree)?,
            social_peaks: file.social_peaks,
            liked: Runs::from_lengths(&file.liked_runs, liked.collect()).ok_or_else(disagree)?,
            other_levels: file.other_levels,
            visited: Runs::from_lengths(&file.visited_runs, file.visited_partitions)
                .ok_or_else(disagree)?,
        };
        if !(chunk.liked.iter().chain(chunk.visited.iter())).all(<[u32]>::is_sorted) {
            return Err(disagree());
        }
        self.chunks.push(chunk);
        self.ids.extend(&file.ids);
        self.count += file.ids.len() as u32;
        Ok(())
    }

    /// An unknown id gives a user with no number and no neighbours.
    pub(crate) fn find(&self, id: &str) -> User {
        let Some(number) = self.ids.find(id) else { return User::default() };
        let (chunk, at) = self.locate(number);
        let all = &chunk.neighbours[at];
        let social_peak = chunk.social_peaks[at];
        let mut neighbours = Vec::with_capacity(all.len());
        let counted = all.iter().filter(|&&[_, weight]| weight > 0 && social_peak > 0.0);
        neighbours.extend(
            counted.map(|&[user, weight]| Neighbour {
                user,
                share: neighbour_share(weight, all.len()),
            }),
        );
        User { number: Some(number), neighbours }
    }

    pub(crate) fn social(&self, user: u32) -> SocialBounds<'_> {
        let (chunk, at) = self.locate(user);
        SocialBounds {
            peak: chunk.social_peaks[at],
            liked: &chunk.liked[at],
            other_level: chunk.other_levels[at],
        }
    }

    /// The partitions where a user has a check-in, ascending.
    pub(crate) fn visited(&self, user: u32) -> &[u32] {
        let (chunk, at) = self.locate(user);
        &chunk.visited[at]
    }

    /// Some users who have been to many partitions, and so show what personal ranking does.
    pub(crate) fn most_travelled(&self, count: usize) -> Vec<&str> {
        let mut users: Vec<u32> = (0..self.count.min(2_000)).collect();
        users.sort_by_key(|&user| std::cmp::Reverse(self.visited(user).len()));
        users.into_iter().take(count).map(|user| self.ids.get(user)).collect()
    }

    fn locate(&self, user: u32) -> (&Chunk, usize) {
        let chunk = &self.chunks[self.chunks.partition_point(|chunk| chunk.first_user <= user) - 1];
        (chunk, (user - chunk.first_user) as usize)
    }
}
