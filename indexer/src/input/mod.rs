//! Reads input files into a corpus.

mod table;
mod time;

use std::{collections::hash_map::Entry, path::PathBuf};

use foldhash::HashMap;
use netr_common::{clock::zone_at, geo::Point, score::NEIGHBOUR_WEIGHT_ONE};
use rayon::prelude::*;

use self::{table::read_table, time::Written};
use crate::{
    corpus::{CheckIn, Corpus, Place},
    progress::Progress,
};

#[derive(Debug, thiserror::Error)]
pub enum InputError {
    #[error("{file}: {cause}")]
    File { file: String, cause: String },
    #[error("{file}, line {line}: {cause}")]
    Row { file: String, line: u64, cause: String },
}

#[derive(Debug, Clone, Default)]
pub struct Inputs {
    pub places: PathBuf,
    pub checkins: Option<PathBuf>,
    pub friends: Option<PathBuf>,
    pub neighbours: Option<PathBuf>,
}

impl Inputs {
    pub fn read(&self, progress: &dyn Progress) -> Result<Corpus, InputError> {
        let (mut corpus, mut places, mut users) =
            (Corpus::default(), HashMap::default(), HashMap::default());
        let mut user = |id: &str| match users.get(id) {
            _ if id.is_empty() => Err("a user's id is empty".to_owned()),
            Some(&number) => Ok(number),
            None => {
                corpus.users.push(id.to_owned());
                Ok(*users.entry(id.to_owned()).or_insert(corpus.users.len() as u32 - 1))
            }
        };

        let columns = ["id", "lat", "lon", "name", "category", "keywords"];
        read_table(
            &self.places,
            columns,
            3,
            progress,
            |[id, lat, lon, name, category, keywords]| {
                let location = Point::new(number("lat", lat)?, number("lon", lon)?)
                    .map_err(|e| e.to_string())?;
                if id.is_empty()
                    || places.insert(id.to_owned(), corpus.places.len() as u32).is_some()
                {
                    return Err(format!("the id {id:?} is empty or already taken"));
                }
                let [id, name, category, keywords] =
                    [id, name, category, keywords].map(str::to_owned);
                corpus.places.push(Place { id, name, category, keywords, location });
                Ok(())
            },
        )?;
        if corpus.places.is_empty() {
            return Err(InputError::File {
                file: self.places.display().to_string(),
                cause: "it has no places".into(),
            });
        }

        if let Some(path) = &self.checkins {
            let zones: Vec<_> =
                corpus.places.par_iter().map(|place| zone_at(place.location)).collect();
            read_table(
                path,
                ["user_id", "place_id", "time"],
                3,
                progress,
                |[user_id, place_id, time]| {
                    let &place = places
                        .get(place_id)
                        .ok_or_else(|| format!("no place has the id {place_id:?}"))?;
                    let time = Written::parse(time)?.at(&zones[place as usize]);
                    corpus.checkins.push(CheckIn { place, time, user: user(user_id).ok() });
                    Ok(())
                },
            )?;
        }
        if let Some(path) = &self.friends {
            read_table(path, ["user_id", "friend_id"], 2, progress, |[user_id, friend_id]| {
                corpus.friendships.push([user(user_id)?, user(friend_id)?]);
                Ok(())
            })?;
        }
        if let Some(path) = &self.neighbours {
            let mut links = HashMap::default();
            read_table(
                path,
                ["user_id", "neighbour_id", "weight"],
                3,
                progress,
                |[from, to, weight]| {
                    let weight = number("weight", weight)?;
                    if !(0.0..=1.0).contains(&weight) {
                        return Err(format!("weight {weight} is not between 0 and 1"));
                    }
                    let weight = (weight * f64::from(NEIGHBOUR_WEIGHT_ONE)).round() as u32;
                    match links.entry([user(from)?, user(to)?]) {
                        Entry::Occupied(earlier) if *earlier.get() != weight => {
                            Err("the pair already has another weight".into())
                        }
                        entry => {
                            entry.or_insert(weight);
                            Ok(())
                        }
                    }
                },
            )?;
            corpus.neighbours =
                Some(links.into_iter().map(|([from, to], weight)| [from, to, weight]).collect());
        }
        Ok(corpus)
    }
}

fn number(column: &str, text: &str) -> Result<f64, String> {
    text.parse().map_err(|_| format!("{column} {text:?} is not a number"))
}
