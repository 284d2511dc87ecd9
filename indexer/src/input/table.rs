//! A CSV file with a header.

use std::path::Path;

use super::InputError;
use crate::progress::Progress;

/// Hands `take` the named columns of each row. Those after the first `required` may be absent.
pub(super) fn read_table<const N: usize>(
    path: &Path,
    names: [&str; N],
    required: usize,
    progress: &dyn Progress,
    mut take: impl FnMut([&str; N]) -> Result<(), String>,
) -> Result<(), InputError> {
    let file = path.display().to_string();
    let fail = |error: csv::Error| match error.position() {
        Some(position) => {
            InputError::Row { file: file.clone(), line: position.line(), cause: error.to_string() }
        }
        None => InputError::File { file: file.clone(), cause: error.to_string() },
    };
    progress.stage(&format!("Reading {file}"), 0);
    let mut reader = csv::Reader::from_path(path).map_err(fail)?;
    let header = reader.headers().map_err(fail)?;
    let columns =
        names.map(|name| header.iter().position(|title| title.trim().eq_ignore_ascii_case(name)));
    if let Some(missing) = columns[..required].iter().position(Option::is_none) {
        return Err(InputError::File {
            file,
            cause: format!("it has no column {}", names[missing]),
        });
    }

    let mut row = csv::StringRecord::new();
    while reader.read_record(&mut row).map_err(fail)? {
        take(columns.map(|column| column.map_or("", |column| row[column].trim()))).map_err(
            |cause| InputError::Row {
                file: file.clone(),
                line: row.position().map_or(0, csv::Position::line),
                cause,
            },
        )?;
    }
    Ok(())
}
