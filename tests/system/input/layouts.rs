//! The published layouts, in files of our own making.

use super::{assert_has, latin1, with_inputs};

fn yelp(edition: &str) -> String {
    "build --store store --strict --places in/E/business.json --checkins in/E/review.json in/E/tip.json in/E/checkin.json --friends in/E/user.json".replace('E', edition)
}

#[test]
fn new_yelp_has_utc_times_joined_lists_and_closed_businesses() {
    let sandbox = with_inputs();
    assert_has(
        &sandbox.run(&yelp("yelp-new")),
        &[
            "Yelp layout",
            "read as UTC",
            "1 closed",
            "Places 1,",
            "Check-ins 5",
            "Users 4, with 2 friendships",
        ],
    );
    let place = sandbox.run("inspect --store store --place b1");
    assert_has(&place, &["Noodle Nook", "Category Ramen", "japanes", "12:00, with 4"]);
    assert!(!place.contains("broth"));

    assert_has(
        &sandbox.run(&(yelp("yelp-new") + " --include-closed --review-keywords")),
        &["Places 2,", "Check-ins 6"],
    );
    assert_has(&sandbox.run("inspect --store store --place b1"), &["broth ×2", "gyoza"]);
}

#[test]
fn old_yelp_has_arrays_dates_and_local_counts_by_hour() {
    let sandbox = with_inputs();
    assert_has(
        &sandbox.run(&yelp("yelp-old")),
        &["a date only", "Places 1,", "Check-ins 6", "Users 4, with 2 friendships"],
    );
    assert_has(
        &sandbox.run("inspect --store store --place b1"),
        &["Category Ramen", "restaur", "12:00, with 3"],
    );
}

#[test]
fn weeplaces_has_utc_times_slugs_and_category_paths() {
    let sandbox = with_inputs();
    let row = |user: &str, lat: &str| {
        format!(
            "{user},blue-kettle-new-york,2010-07-01T13:00:00,{lat},-73.99,New York,Food:Café:Tea Room\n"
        )
    };
    let rows = [row("ann", "40.9"), row("bob", "40.75"), row("cy", "40.75")].concat();
    sandbox.write(
        "checkins",
        latin1(&format!("userid,placeid,datetime,lat,lon,city,category\n{rows}")),
    );
    sandbox.write("friends", "userid1,userid2\nann,bob\n");
    let report = sandbox.run("build --store store --strict --checkins checkins --friends friends");
    assert_has(
        &report,
        &["Weeplaces layout", "windows-1252", "more than one way", "with 1 friendships"],
    );
    let place = sandbox.run("inspect --store store --place blue-kettle-new-york");
    assert_has(
        &place,
        &["Name Blue Kettle Category Tea Room", "40.75, -73.99", "cafe", "food", "09:00, with 3"],
    );
    assert_has(
        &sandbox.run("build --dry-run --checkins checkins --format plain"),
        &["busiest at 13:00"],
    );
}

#[test]
fn snap_has_no_headers_bare_quotes_and_places_inside_check_ins() {
    let sandbox = with_inputs();
    sandbox.write("venues", "11\t\"Home Office\"\t40.75\t-73.99\n12\t\"Open quote\t40.76\t-73.98\n13\tToys \"R\" Here\t40.76\t-73.98\n");
    sandbox.write(
        "events",
        "0\t2010-10-12T00:21:28Z\t40.1\t-73.1\t11\n5\t2010-10-11T20:21:20Z\t40.74\t-73.95\t99\n",
    );
    sandbox.write("edges", "# Nodes: 2\n0\t5\n5\t0\n");
    let report = sandbox
        .run("build --store store --strict --places venues --checkins events --friends edges");
    assert_has(&report, &["SNAP layout", "no header", "Places 4,", "with 1 friendships"]);
    assert_has(
        &sandbox.run("inspect --store store --place 11"),
        &["\"Home Office\"", "40.75, -73.99", "20:00"],
    );
    assert_has(&sandbox.run("inspect --store store --place 12"), &["\"Open quote"]);
    assert_has(&sandbox.run("inspect --store store --place 99"), &["40.74, -73.95"]);
}

#[test]
fn tsmc_comes_with_commas_and_a_header_or_with_tabs_and_none() {
    let sandbox = with_inputs();
    let row = "15,4f0a,4bf5,Ramen / Noodle House,35.7,139.6,540,Tue Apr 03 03:17:18 +0000 2012\n";
    sandbox.write("commas", format!("userId,venueId,venueCategoryId,venueCategory,latitude,longitude,timezoneOffset,utcTimestamp\n{row}"));
    sandbox.write("tabs", row.replace(',', "\t"));
    for file in ["commas", "tabs"] {
        assert_has(
            &sandbox.run(&format!("build --store {file}-store --strict --checkins {file}")),
            &["TSMC2014 layout", "busiest at 12:00"],
        );
    }
    assert!(sandbox.contents("commas-store") == sandbox.contents("tabs-store"));
    assert_has(&sandbox.run("query --store tabs-store --lat 35.7 --lon 139.6 noodles"), &["4f0a"]);
}
