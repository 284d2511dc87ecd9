//! The input of a build, once it has been read and checked.

use netr_common::{clock::Hour, geo::Point};
use netr_proto::store::v1::TimeKnown;
use rayon::prelude::*;

#[derive(Debug, Clone, PartialEq)]
pub struct Place {
    pub id: String,
    pub name: String,
    pub category: String,
    pub keywords: String,
    pub location: Point,
    /// The words of its reviews, folded but not stemmed, in order, with the count of each.
    pub review_words: Vec<(String, u32)>,
}

/// When a check-in was, by the clocks at its place.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct LocalTime {
    /// Since 1970-01-01T00:00 on those clocks.
    pub seconds: i64,
    pub utc_offset_s: i32,
    pub known: TimeKnown,
}

impl LocalTime {
    pub fn hour(self) -> Option<Hour> {
        matches!(self.known, TimeKnown::All | TimeKnown::Hour)
            .then(|| Hour::of_local_seconds(self.seconds))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct CheckIn {
    /// A position in `Corpus::places`.
    pub place: u32,
    pub time: LocalTime,
    /// A position in `Corpus::users`.
    pub user: Option<u32>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Corpus {
    /// With distinct ids.
    pub places: Vec<Place>,
    /// Distinct ids.
    pub users: Vec<String>,
    pub checkins: Vec<CheckIn>,
    pub friendships: Vec<[u32; 2]>,
    /// The operator's own model: a user, a neighbour, and a weight in billionths. No pair repeats.
    pub neighbours: Option<Vec<[u32; 3]>>,
}

impl Corpus {
    /// Puts everything in one fixed order, so that the order of the input's rows leaves no trace.
    /// It also drops repeated friendships, and links from a user to themselves.
    pub(crate) fn canonicalise(&mut self) {
        let places = sort_and_renumber(&mut self.places, |place| &place.id);
        let users = sort_and_renumber(&mut self.users, |id| id);
        let user = |number: u32| users[number as usize];

        self.checkins.par_iter_mut().for_each(|checkin| {
            checkin.place = places[checkin.place as usize];
            checkin.user = checkin.user.map(user);
        });
        self.checkins.par_sort_unstable();

        for pair in &mut self.friendships {
            *pair = pair.map(user);
            pair.sort_unstable();
        }
        self.friendships.retain(|[a, b]| a != b);
        self.friendships.par_sort_unstable();
        self.friendships.dedup();

        if let Some(links) = &mut self.neighbours {
            links.iter_mut().for_each(|link| *link = [user(link[0]), user(link[1]), link[2]]);
            links.retain(|[from, to, _]| from != to);
            links.par_sort_unstable();
        }
    }
}

/// Sorts by id, and returns the new position of the item at each old one.
fn sort_and_renumber<T>(items: &mut Vec<T>, id: impl Fn(&T) -> &str) -> Vec<u32> {
    let mut numbered: Vec<(usize, T)> = items.drain(..).enumerate().collect();
    numbered.sort_by(|a, b| id(&a.1).cmp(id(&b.1)));
    let mut positions = vec![0; numbered.len()];
    for (old, item) in numbered {
        positions[old] = items.len() as u32;
        items.push(item);
    }
    positions
}
