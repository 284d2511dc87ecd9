//! Bad rows, and input past the limits.

use netr_tests::sandbox::Sandbox;

use super::{assert_has, gzip, text_of, with_inputs};

/// 800 good places on lines 2 to 801, and then `rest`.
fn places_and(rest: &str) -> String {
    let good: String = (0..800).map(|id| format!("p{id},Shop,40.{id},-73.9\r\n")).collect();
    format!("id,name,lat,lon\r\n{good}{rest}")
}

#[test]
fn a_few_bad_rows_are_counted_by_cause_and_can_be_written_out() {
    let sandbox = Sandbox::default();
    let bad = "=cmd,Far,95,200\r\ns,Swapped,-73.9,40.5\r\np1,Twin,40,-73\r\nq,\"Unclosed,40.1,-73.9\r\nok,Fine,40.2,-73.9\r\nw,Bar, Grill,40.1,-73.9\r\ncut,Sho";
    sandbox.write("places", places_and(bad));
    let output = sandbox
        .command("build --store store --places places --rejects rejects.csv")
        .output()
        .unwrap();
    assert!(output.status.success());
    let (report, warnings) =
        (String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr));
    assert_has(
        &report,
        &[
            "Places 801,",
            "1 for coordinates out of range",
            "1 for seemingly swapped",
            "1 for a conflicting duplicate id",
            "1 for a cut-off last line",
        ],
    );
    assert_has(
        &warnings,
        &[
            "skipped 6 bad",
            "places, line 802: latitude 95",
            "line 803: -73.9, 40.5",
            "line 804",
            "on line 3",
            "line 805: a quote",
            "line 807",
            "line 808",
        ],
    );

    let rejects = std::fs::read_to_string(sandbox.path("rejects.csv")).unwrap();
    assert_eq!(rejects.lines().count(), 7);
    assert_has(&rejects, &["places,802,", "\"'=cmd,Far,95,200\""]);
    assert_has(&sandbox.fail("build --dry-run --places places --strict"), &["6 of its 807 rows"]);
    assert_has(&sandbox.fail("build --dry-run --places places --rejects ./places"), &["overwrite"]);
}

#[test]
fn more_than_one_percent_fails_unless_an_option_allows_it() {
    let sandbox = Sandbox::default();
    sandbox.write("places", places_and(&"x,Nowhere,,\n".repeat(9)));
    assert_has(
        &sandbox.fail("build --store store --places places"),
        &["9 of its 809 rows", "line 804: lat is empty", "--max-bad"],
    );
    assert!(!sandbox.path("store").exists());
    for option in ["--max-bad 2%", "--lenient"] {
        assert_has(
            &sandbox.run(&format!("build --dry-run --places places {option}")),
            &["800 places"],
        );
    }
}

#[test]
fn a_file_that_is_cut_off_is_never_taken_for_whole() {
    let (sandbox, checkins) = (with_inputs(), text_of("checkins.csv"));
    let record = r#"{"user_id": "1", "place_id": "7", "time": "2025-01-01"}"#;
    let (compressed, parquet) =
        (gzip(&checkins), std::fs::read(netr_tests::fixture("input/clocks.parquet")).unwrap());
    for bytes in [
        checkins.trim_end().trim_end_matches("-05:00").as_bytes(),
        &compressed[..compressed.len() - 9],
        &parquet[..parquet.len() / 2],
        format!("{record}\n{record}\n{}", &record[..30]).as_bytes(),
        format!("[{record},\n{record}").as_bytes(),
    ] {
        sandbox.write("file", bytes);
        assert_has(
            &sandbox.fail("build --dry-run --places in/places.csv --checkins file"),
            &["cut off"],
        );
    }
}

#[test]
fn input_past_a_limit_is_refused_without_being_read_to_its_end() {
    let sandbox = with_inputs();
    // Each is 64 GiB once unpacked, so it cannot be held, nor read through while a test waits.
    let bomb = |start: &str, filler: &str| {
        let frame = |text: &str| zstd::encode_all(text.as_bytes(), 1).unwrap();
        [frame(start), frame(&filler.repeat((8 << 20) / filler.len())).repeat(8 << 10)].concat()
    };
    for (start, filler, limit) in [
        ("", "a", "32 MiB"),
        ("id,lat,lon\n", "a", "32 MiB"),
        ("id,lat,lon\n", "          \n", "32 MiB"),
        ("id,lat,lon\n", "not,a,place\n", "rows are bad"),
        (&format!("id,lat,lon\n{}\n", "a,".repeat(5_000)), "a", "4096"),
        ("{\"name\": \"", "a", "32 MiB"),
        ("{\"name\": ", "[", "64 levels"),
        ("{\"name\": [", "0,", "1000000 values"),
    ] {
        sandbox.write("bomb", bomb(start, filler));
        assert_has(&sandbox.fail("build --dry-run --places bomb"), &[limit]);
    }

    // A row as long as Yelp's longest is well within them.
    sandbox.write(
        "long",
        format!(
            r#"{{"business_id": "7", "date": "{}2020-01-01 00:00:00"}}"#,
            "2020-01-01 12:00:00, ".repeat(150_000)
        ),
    );
    assert_has(
        &sandbox.run("build --dry-run --places in/places.csv --checkins long"),
        &["150,001 check-ins"],
    );
}

#[test]
fn rows_do_not_vanish_between_stray_quotes_or_with_a_swapped_place() {
    let sandbox = with_inputs();
    sandbox.write("file", "user_id,place_id,time,text\n1,7,2025-01-01,\"great\n2,7,2025-01-02,fine\n3,7,2025-01-03,pizza 12\"\n");
    assert_has(
        &sandbox.run("build --dry-run --lenient --places in/places.csv --checkins file"),
        &["1 for an unclosed quote", "2 check-ins"],
    );

    let rows = |id: &str, at: &str| format!("u,{id},2025-01-01,{at}\n").repeat(100);
    let sound = ["a", "b", "c"].map(|id| rows(id, "40.7,-73.9")).concat();
    sandbox.write(
        "file",
        format!("user_id,place_id,time,lat,lon\n{sound}{}", rows("d", "-73.9,40.7")),
    );
    assert_has(
        &sandbox.fail("build --dry-run --checkins file"),
        &["100 of its 400 rows", "line 302"],
    );
}
