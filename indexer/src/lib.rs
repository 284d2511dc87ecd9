//! From input files to a snapshot.
//!
//! `input` reads files into a [`Corpus`]. [`build`] derives words, visits, partitions and the user
//! layer from that, and `assemble` lays them out as a snapshot's files. Every step is a function of
//! the corpus and the seed alone, whatever the order of the rows or the number of threads.
//!
//! This crate is internal to the `netr` binary, and its items may change in any release.
#![doc(hidden)]

mod activity;
mod assemble;
mod build;
mod corpus;
mod geography;
mod input;
mod progress;
mod restore;
pub mod synthetic;
mod user_layer;
mod vocabulary;

pub use self::{
    build::{BuildOptions, BuildReport, build, tuned_profiles},
    corpus::{CheckIn, Corpus, LocalTime, Place},
    input::{
        BadRows, Columns, DateOrder, FileReport, Files, InputError, InputReport, Inputs, Layout,
        NaiveZone, ReadOptions, RejectedRow, Rejects,
    },
    progress::{Progress, Silent},
    restore::restore,
    user_layer::{ClusterOptions, LearningReport, LineOptions},
};
