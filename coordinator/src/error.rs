//! Why a search fails, and the one place where that becomes a gRPC status.

use std::collections::HashMap;

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

const DOMAIN: &str = "netr";

/// How many unreachable partitions an error names.
const NAMED_PARTITIONS: usize = 8;

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum SearchError {
    #[error("{field}: {problem}")]
    Invalid { field: String, problem: String },
    #[error("no snapshot is being served yet")]
    NotReady,
    #[error(
        "the answer needs {} partition(s) that are out of reach ({}): {cause}; retry, or set allow_partial",
        cells.len(),
        named(cells)
    )]
    Unreachable { cells: Vec<String>, cause: String },
    #[error("the server is overloaded; retry with back-off")]
    Overloaded,
    #[error("the deadline passed before the answer was complete")]
    DeadlineExceeded,
}

fn named(cells: &[String]) -> String {
    let more = if cells.len() > NAMED_PARTITIONS { ", ..." } else { "" };
    cells[..cells.len().min(NAMED_PARTITIONS)].join(", ") + more
}

impl SearchError {
    pub(crate) fn invalid(field: impl Into<String>, problem: impl ToString) -> Self {
        Self::Invalid { field: field.into(), problem: problem.to_string() }
    }
}

impl From<SearchError> for Status {
    fn from(error: SearchError) -> Self {
        let (mut details, mut metadata) = (ErrorDetails::new(), HashMap::new());
        let (code, reason) = match &error {
            SearchError::Invalid { field, problem } => {
                details.add_bad_request_violation(field, problem);
                metadata.insert("field".into(), field.clone());
                (Code::InvalidArgument, "INVALID_FIELD")
            }
            SearchError::NotReady => (Code::Unavailable, "NOT_READY"),
            SearchError::Unreachable { cells, .. } => {
                metadata.insert("partitions".into(), named(cells));
                (Code::Unavailable, "PARTITIONS_UNREACHABLE")
            }
            SearchError::Overloaded => (Code::ResourceExhausted, "OVERLOADED"),
            SearchError::DeadlineExceeded => (Code::DeadlineExceeded, "DEADLINE_EXCEEDED"),
        };
        details.set_error_info(reason, DOMAIN, metadata);
        Self::with_error_details(code, error.to_string(), details)
    }
}
