//! The tables and plots of a run, and where they go in the page.

use std::{fmt, fs, path::Path};

use anyhow::Context;

struct Table {
    /// The name in the page's `<!-- name -->` and `<!-- end -->` markers.
    name: &'static str,
    header: Vec<String>,
    rows: Vec<Vec<String>>,
}

#[derive(Default)]
pub(crate) struct Report {
    tables: Vec<Table>,
    /// File names, and SVG.
    pub plots: Vec<(String, String)>,
}

impl Report {
    /// Adds a row to a table, given as a title and a value for each column.
    pub(crate) fn row<'a>(
        &mut self,
        name: &'static str,
        cells: impl IntoIterator<Item = (&'a str, String)>,
    ) {
        let (header, row): (Vec<String>, Vec<String>) =
            cells.into_iter().map(|(title, cell)| (title.to_owned(), cell)).unzip();
        eprintln!("{name}: {}", row.join(" | "));
        match self.tables.iter_mut().find(|table| table.name == name) {
            Some(table) => table.rows.push(row),
            None => self.tables.push(Table { name, header, rows: vec![row] }),
        }
    }

    pub(crate) fn write_into(&self, page: &Path) -> anyhow::Result<()> {
        let mut text = fs::read_to_string(page)?;
        for table in &self.tables {
            let opening = format!("<!-- {} -->\n", table.name);
            let start = text.find(&opening).with_context(|| format!("the page lacks {opening}"))?
                + opening.len();
            let length =
                text[start..].find("<!-- end -->").context("the page lacks an end marker")?;
            text.replace_range(start..start + length, &table.to_string());
        }
        let plots = page.with_file_name("plots");
        fs::create_dir_all(&plots)?;
        for (name, svg) in &self.plots {
            fs::write(plots.join(name), svg)?;
        }
        Ok(fs::write(page, text)?)
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "| {} |\n|{}", self.header.join(" | "), "---|".repeat(self.header.len()))?;
        self.rows.iter().try_for_each(|row| writeln!(f, "| {} |", row.join(" | ")))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.tables.iter().try_for_each(|table| writeln!(f, "{}\n{table}", table.name))
    }
}

/// A number to about three digits.
pub(crate) fn figure(number: f64) -> String {
    format!("{number:.*}", if number < 1.0 { 2 } else { usize::from(number < 99.95) })
}

pub(crate) fn ratio(ratio: f64) -> String {
    format!("{ratio:.*}×", if ratio < 2.0 { 2 } else { usize::from(ratio < 99.95) })
}

pub(crate) fn megabytes(bytes: f64) -> String {
    figure(bytes / 1e6)
}
