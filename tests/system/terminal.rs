//! What `netr query` and `netr inspect` print.

use netr_tests::{cases::parse_lines, sandbox::Sandbox};
use serde_json::Value;

use crate::{WORLD, world};

#[test]
fn a_batch_answers_every_line_in_order_errors_included() {
    let sandbox = world();
    let lines = [
        r#"{"location": {}, "k": 2}"#,
        r#"{"k": 2}"#,
        "not json",
        &"x".repeat(5 << 20),
        r#"{"location": {}, "query": "zzz"}"#,
    ];
    sandbox.write("batch", format!("\u{FEFF}{}", lines.join("\r\n")));
    let answers: Vec<Value> = parse_lines(&sandbox.run("query --store store --batch batch"));

    assert_eq!(answers.len(), 5);
    assert!(
        answers[0]["hits"][1]["distance_m"].is_number()
            && answers[0]["hits"][1]["parts"]["habit"] == 0.0
    );
    assert_eq!(answers[1]["error"]["field"], "location");
    assert!(answers[1..4].iter().all(|answer| answer["error"]["code"] == "INVALID_ARGUMENT"));
    assert_eq!(answers[4]["hits"], serde_json::json!([]));
}

#[test]
fn the_table_shows_distance_and_parts_and_names_cannot_steer_the_terminal() {
    let sandbox = Sandbox::default();
    sandbox.write("places.csv", "id,name,lat,lon\na,\"Evil\x1b[2J\nBar\",-33.01,-70\n");
    sandbox.run("build --store store --places places.csv");
    let table = sandbox.run("query --store store --lat -33 --lon -70 --radius 2km --at 7pm");
    for expected in ["1.1 km", "proximity", "0.31", r"Evil\u{1b}[2J\nBar", "19:00 local"] {
        assert!(table.contains(expected), "{expected}: {table}");
    }
    assert!(!(table + &sandbox.run("inspect --store store --place a")).contains('\x1b'));
}

#[test]
fn inspect_shows_a_snapshot_a_place_and_a_user() {
    let sandbox = world();
    sandbox.run(&format!("build --store store {WORLD}"));
    let shows = |arguments: &str, expected: &[&str]| {
        let text = sandbox.run(&format!("inspect --store store {arguments}"));
        assert!(expected.iter().all(|piece| text.contains(piece)), "{text}");
    };
    shows("", &["Snapshot 2-", "9,000", "english", "learnt", "paper"]);
    shows("--place t3-2", &["Museum", "wifi ×3", "██", "23"]);
    shows("--user u0", &["friend", "skyline"]);
    shows("--snapshot 1 --user u0", &["u12", "0.720", "given"]);
    assert!(sandbox.fail("inspect --store store --user nobody").contains("no user \"nobody\""));
    assert!(sandbox.fail("inspect --store nowhere").contains("netr build"));
}

#[test]
fn every_format_prints_the_same_hits_and_csv_runs_no_formula() {
    let sandbox = Sandbox::default();
    sandbox.write("places.csv", "id,name,lat,lon,category\na,=SUM(A1),-33,-70,Bar\nb,Bakery,-33.001,-70,Shop\nc,Far,-20,-70,Bar\n");
    sandbox.write(
        "area.json",
        r#"{"type": "Polygon", "coordinates": [[[-71, -34], [-69, -34], [-70, -10], [-71, -34]]]}"#,
    );
    sandbox.run("build --store store --places places.csv");
    let query =
        |flags: &str| sandbox.run(&format!("query --store store --lat -33 --lon -70 {flags}"));
    let json = |flags: &str| serde_json::from_str::<Value>(&query(flags)).unwrap();

    assert!(
        query("--format csv").lines().nth(1).unwrap().starts_with("a,'=SUM(A1),Bar,-33,-70,0,")
    );
    assert_eq!(
        json("--format geojson")["features"][1]["geometry"]["coordinates"],
        serde_json::json!([-70.0, -33.001])
    );
    assert_eq!(json("--json --bbox -71,-21,-69,-19")["hits"][0]["id"], "c");
    assert_eq!(json("--json --polygon area.json --category bar")["hits"][1]["id"], "c");
    assert_eq!(json("--json --prefix --typos baek")["hits"][0]["id"], "b");
    let token = json("--json -k 1")["next_page_token"].as_str().unwrap().to_owned();
    assert_eq!(json(&format!("--json -k 1 --page-token {token}"))["hits"][0]["id"], "b");
    assert!(sandbox.run("place --store store b").contains("Bakery"));
    assert!(sandbox.run("completions bash").contains("--page-token"));
}

#[test]
fn a_closed_pipe_is_a_quiet_end() {
    let sandbox = world();
    for arguments in [
        "query --store store --batch world/requests.jsonl",
        "query --store store --lat 0 --lon 0 --format csv",
        "completions zsh",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = sandbox.command(arguments).stdout(writer).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    }
}
