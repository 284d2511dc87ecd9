//! Queries with answers from an independent implementation of the score.

use std::{fs, path::Path};

use netr_common::score::Parts;
use netr_proto::v1::{Hit, SearchRequest, SearchResponse};
use serde::de::DeserializeOwned;

const TOLERANCE: f64 = 1e-6;

pub struct Cases {
    pub requests: Vec<SearchRequest>,
    expected: Vec<SearchResponse>,
}

impl Cases {
    pub fn read(folder: &Path) -> Self {
        let text = |name: &str| fs::read_to_string(folder.join(name)).expect("the cases are there");
        let cases = Self {
            requests: parse_lines(&text("requests.jsonl")),
            expected: parse_lines(&text("expected.jsonl")),
        };
        assert_eq!([cases.requests.len(), cases.expected.len()], [200, 200]);
        cases
    }

    /// Checks the output of `netr query --batch`, and returns the hits of each answer.
    pub fn check(&self, output: &str) -> Vec<Vec<Hit>> {
        let answers: Vec<SearchResponse> = parse_lines(output);
        assert_eq!(answers.len(), self.expected.len());
        for (line, (answer, expected)) in (1..).zip(answers.iter().zip(&self.expected)) {
            assert_eq!(ids(answer), ids(expected), "case {line}");
            for (hit, expected) in answer.hits.iter().zip(&expected.hits) {
                assert!(
                    is_close(hit, expected, TOLERANCE),
                    "case {line}: {hit:?} against {expected:?}"
                );
            }
        }
        answers.into_iter().map(|answer| answer.hits).collect()
    }
}

pub fn ids(response: &SearchResponse) -> Vec<&str> {
    response.hits.iter().map(|hit| hit.id.as_str()).collect()
}

/// Whether two hits agree in their score and in every part.
pub fn is_close(a: &Hit, b: &Hit, tolerance: f64) -> bool {
    let numbers = |hit: &Hit| {
        Parts::from(hit.parts.unwrap_or_default()).to_array().into_iter().chain([hit.score])
    };
    numbers(a).zip(numbers(b)).all(|(a, b)| (a - b).abs() <= tolerance)
}

pub fn parse_lines<T: DeserializeOwned>(text: &str) -> Vec<T> {
    text.lines()
        .map(|line| serde_json::from_str(line).unwrap_or_else(|error| panic!("{error}: {line}")))
        .collect()
}
