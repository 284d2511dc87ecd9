//! Files as people have them. All the data here is synthetic, apart from that in `real`.

mod bad_rows;
mod forms;
mod fuzz;
mod layouts;
mod real;

use netr_tests::{fixture, sandbox::Sandbox};

/// A sandbox in which `in` is the folder of small input files.
fn with_inputs() -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.link("in", &fixture("input"));
    sandbox
}

fn text_of(name: &str) -> String {
    std::fs::read_to_string(fixture("input").join(name)).unwrap()
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut encoder, bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|c| u8::try_from(c).unwrap()).collect()
}

#[track_caller]
fn assert_has(text: &str, pieces: &[&str]) {
    let text_on_one_line = text.split_whitespace().collect::<Vec<_>>().join(" ");
    for piece in pieces {
        assert!(text_on_one_line.contains(piece), "no {piece:?} in:\n{text}");
    }
}
