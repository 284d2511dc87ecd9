//! The corpus's words and categories, with their statistics and the partitions that have them.

use netr_common::{
    runs::Runs,
    score::{self, f32_above, tf_boost},
    words::{Language, category_key},
};
use netr_proto::store::v1 as stored;

use super::{names::Names, spellings::Spellings};

/// One word in one partition.
#[derive(Clone, Copy)]
pub(crate) struct Occurrence {
    pub partition: u32,
    /// The highest term-frequency boost there.
    pub boost: f32,
    /// The highest popularity among the places there that have the word.
    pub popularity: f32,
    /// A bit for each of those places, which others may share.
    pub signature: u64,
}

#[derive(Clone, Copy)]
pub(crate) struct WordWeight {
    pub places: u32,
    pub idf: f64,
    /// The highest tf-idf in the corpus.
    pub highest: f64,
}

pub(crate) struct Lexicon {
    language: Language,
    words: Names,
    forms: Names,
    form_words: Vec<u32>,
    spellings: Spellings,
    categories: Names,
    category_partitions: Runs<u32>,
    weights: Vec<WordWeight>,
    occurrences: Runs<Occurrence>,
}

impl Lexicon {
    pub(super) fn new(file: stored::Lexicon, manifest: &stored::Manifest) -> Result<Self, String> {
        let totals = manifest.totals.unwrap_or_default();
        let disagree = || "the lexicon's lists do not agree".to_owned();
        let counts =
            Runs::from_lengths(&file.partition_runs, file.most_counts).ok_or_else(disagree)?;
        let sound = [file.places.len(), counts.len()] == [file.words.len(); 2]
            && [file.partitions.len(), file.most_checkins.len(), file.signatures.len()]
                == [counts.items().len(); 3]
            && file.categories.len() == file.category_runs.len()
            && file.forms.len() == file.form_words.len()
            && file.form_words.iter().all(|&word| (word as usize) < file.words.len())
            && file
                .partitions
                .iter()
                .all(|&partition| (partition as usize) < manifest.partitions.len())
            && file.most_checkins.iter().all(|&checkins| checkins <= totals.most_checkins)
            && !counts.items().contains(&0)
            && Runs::from_lengths(&file.partition_runs, file.partitions.clone())
                .is_some_and(|runs| runs.iter().all(|run| run.is_sorted_by(|a, b| a < b)));
        if !sound {
            return Err(disagree());
        }

        let weights = counts.iter().zip(&file.places).map(|(counts, &places)| {
            let idf = score::idf(totals.places, places);
            WordWeight {
                places,
                idf,
                highest: idf * tf_boost(counts.iter().copied().max().unwrap_or(1)),
            }
        });
        let occurrences = (0..file.partitions.len()).map(|at| Occurrence {
            partition: file.partitions[at],
            signature: file.signatures[at],
            boost: f32_above(tf_boost(counts.items()[at])),
            popularity: f32_above(score::popularity(file.most_checkins[at], totals.most_checkins)),
        });
        let mut lexicon = Self {
            language: manifest.language.parse()?,
            words: Names::default(),
            forms: Names::default(),
            spellings: Spellings::new(&file.forms, &file.form_words)?,
            categories: Names::default(),
            category_partitions: Runs::from_lengths(&file.category_runs, file.category_partitions)
                .ok_or_else(disagree)?,
            form_words: file.form_words,
            weights: weights.collect(),
            occurrences: Runs::from_lengths(&file.partition_runs, occurrences.collect())
                .ok_or_else(disagree)?,
        };
        lexicon.words.extend(&file.words);
        lexicon.forms.extend(&file.forms);
        lexicon.categories.extend(&file.categories);
        Ok(lexicon)
    }

    /// The word that a folded form stands for. A form that the corpus has keeps the stem that it was
    /// built with, so a newer stemmer cannot lose it.
    pub(crate) fn find(&self, form: &str) -> Option<u32> {
        match self.forms.find(form) {
            Some(known) => Some(self.form_words[known as usize]),
            None => self.words.find(&self.language.stem(form)),
        }
    }

    /// See [`Spellings::each_near`].
    pub(crate) fn each_word_near(
        &self,
        typed: &str,
        edits: u8,
        as_prefix: bool,
        found: impl FnMut(u32, u8),
    ) {
        self.spellings.each_near(typed, edits, as_prefix, found);
    }

    pub(crate) fn category(&self, name: &str) -> Option<u32> {
        self.categories.find(&category_key(name))
    }

    /// Ascending.
    pub(crate) fn category_partitions(&self, category: u32) -> &[u32] {
        &self.category_partitions[category as usize]
    }

    pub(crate) fn weight(&self, word: u32) -> WordWeight {
        self.weights[word as usize]
    }

    /// Ascending by partition.
    pub(crate) fn occurrences(&self, word: u32) -> &[Occurrence] {
        &self.occurrences[word as usize]
    }
}
