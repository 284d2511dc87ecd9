//! `netr build`: repeatable, and harmless when it fails.

use std::fs;

use netr_tests::{fixture, sandbox::Sandbox};

use crate::{WORLD, world};

#[test]
fn the_snapshot_depends_on_the_seed_but_not_on_threads_or_row_order() {
    let sandbox = Sandbox::default();
    sandbox.link("world", &fixture("world"));
    for name in ["places.csv", "checkins.csv", "friends.csv"] {
        let text = fs::read_to_string(fixture("world").join(name)).unwrap();
        let mut lines: Vec<&str> = text.lines().collect();
        lines[1..].reverse();
        sandbox.write(name, lines.join("\n") + "\n");
    }
    sandbox.run(&format!("build --store one {WORLD} --threads 1"));
    sandbox.run(&format!("build --store many {} --threads 7", WORLD.replace("world/", "")));
    sandbox.run(&format!("build --store reseeded {WORLD} --seed 2"));
    assert!(sandbox.contents("one") == sandbox.contents("many"));
    assert!(sandbox.contents("one") != sandbox.contents("reseeded"));
}

#[test]
fn a_bad_row_is_named_and_the_store_is_left_as_it_was() {
    let sandbox = world();
    let before = sandbox.contents("store");
    sandbox.write("good.csv", "id,lat,lon\na,1,2\n");
    for (table, rows, cause) in [
        ("places", "id,lat,lon\na,1,2\nb,91,200\n", "latitude 91"),
        ("places", "id,lat,lon\na,1,2\nb,north,2\n", "\"north\""),
        ("places", "id,lat,lon\na,1,2\na,3,4\n", "\"a\""),
        ("places", "id,lat,lon\na,1,2\nb,1\n", "fields"),
        ("checkins", "user_id,place_id,time\nu,a,2025-01-01\nu,b,2025-01-01\n", "\"b\""),
        ("checkins", "user_id,place_id,time\nu,a,2025-01-01\nu,a,teatime\n", "\"teatime\""),
        ("friends", "user_id,friend_id\nu,v\nu,\n", "empty"),
        ("neighbours", "user_id,neighbour_id,weight\nu,v,1\nu,w,-0.5\n", "-0.5"),
    ] {
        sandbox.write("bad.csv", rows);
        let places = if table == "places" { "" } else { "--places good.csv" };
        for store in ["store", "new"] {
            let error = sandbox.fail(&format!("build --store {store} {places} --{table} bad.csv"));
            assert!(error.contains("bad.csv, line 3") && error.contains(cause), "{error}");
        }
    }
    assert!(sandbox.contents("store") == before);
    assert!(!sandbox.path("new").exists());
}

#[test]
fn words_are_stemmed_in_the_snapshots_language() {
    let sandbox = Sandbox::default();
    sandbox.write("places.csv", "id,name,lat,lon\nen,Joe's Bakeries,0,0\nzh,人民广场,0,0\n");
    let finds = |words: &str, id: &str| {
        sandbox
            .run(&format!("query --store s --lat 0 --lon 0 --json {words}"))
            .contains(&format!("\"{id}\""))
    };
    sandbox.run("build --store s --places places.csv");
    assert!(finds("BAKERY joes", "en") && finds("广场", "zh") && !finds("广场", "en"));
    sandbox.run("build --store s --places places.csv --language none");
    assert!(finds("bakeries", "en") && !finds("bakery", "en"));
}

#[test]
fn a_damaged_file_is_named_rather_than_served() {
    let sandbox = Sandbox::default();
    sandbox.write("places.csv", "id,lat,lon\na,1,2\n");
    sandbox.run("build --store store --places places.csv");
    let mut noticed = 0;
    for (path, mut bytes) in sandbox.contents("store") {
        let (file, intact) = (format!("store/{}", path.display()), bytes.clone());
        *bytes.last_mut().unwrap() ^= 1;
        sandbox.write(&file, bytes);
        let output = sandbox.command("query --store store --lat 1 --lon 2").output().unwrap();
        let named = String::from_utf8_lossy(&output.stderr)
            .contains(&format!("{} is damaged", path.display()));
        assert_eq!(named, !output.status.success());
        noticed += u32::from(named);
        sandbox.write(&file, intact);
    }
    assert_eq!(noticed, 4, "the manifest, the lexicon, the directory and the partition");
}

#[test]
fn a_file_that_cannot_be_read_is_an_error_rather_than_a_wait() {
    let sandbox = world();
    for (path, _) in sandbox.contents("store/data") {
        let name = format!("store/data/{}", path.display());
        fs::remove_file(sandbox.path(&name)).unwrap();
        sandbox.link(&name, &path);
    }
    assert!(sandbox.fail("query --store store --lat 0 --lon 0").contains("the store failed"));
}
