//! The cases in `docs/scoring.md` on which the paper's own formulas lose hits. Each puts the best
//! place under a node that the paper would score below a crowd of decoys.

use netr_coordinator::CoordinatorOptions;
use netr_proto::v1::Hit;
use netr_tests::{
    in_process::{Engine, publish},
    request,
    worlds::Town,
};
use serde_json::{Value, json};

const HERE: (f64, f64) = (40.75, -73.98);
const ELSEWHERE: (f64, f64) = (40.78, -73.95);

async fn hits(town: &Town, mut fields: Value) -> Vec<Hit> {
    fields["location"] = json!({"lat": HERE.0, "lon": HERE.1});
    fields["local_hour"] = json!(20);
    fields["user_id"] = json!("me");
    let engine =
        Engine::start(&publish(&town.0, 10_000).await, 1, CoordinatorOptions::default()).await;
    engine.search(&request(fields)).await.hits
}

fn scores(hits: &[Hit]) -> Vec<(&str, f64)> {
    hits.iter().map(|hit| (hit.id.as_str(), hit.score)).collect()
}

#[tokio::test]
async fn a_place_open_all_day_is_not_hidden_by_a_sibling_with_one_sharp_peak() {
    let mut town = Town::default();
    town.place("A", ELSEWHERE, "").visits(24, [9]).place("B", ELSEWHERE, "").visits(1, 0..24);
    for decoy in 0..64 {
        town.place(&format!("decoy{decoy}"), HERE, "").visits(2, [9]).visits(1, [20]);
    }
    let hits = hits(&town, json!({"k": 2, "weights": {"time": 1}})).await;
    assert_eq!(scores(&hits), [("B", 1.0), ("decoy0", 0.5)]);
}

#[tokio::test]
async fn one_visit_in_one_block_is_not_hidden_by_a_hundred_in_another() {
    let mut town = Town::default();
    town.place("X", HERE, "").visits(100, [9]).place("Y", ELSEWHERE, "").visits(1, [9]);
    for decoy in 0..64 {
        town.place(&format!("decoy{decoy}"), HERE, "").visits(50, [9]);
    }
    let hits = hits(&town, json!({"k": 3, "weights": {"social": 1}})).await;
    assert_eq!(scores(&hits), [("X", 1.0), ("Y", 1.0), ("decoy0", 0.5)]);
}

#[tokio::test]
async fn a_mixed_block_is_not_hidden_by_a_uniform_crowd_beside_it() {
    let mut town = Town::default();
    town.place("mixed-bar", ELSEWHERE, "Bar").place("mixed-gym", ELSEWHERE, "Gym");
    for number in 0..98 {
        town.place(&format!("crowd{number}"), (ELSEWHERE.0 + 0.012, ELSEWHERE.1), "Bar");
    }
    for decoy in 0..64 {
        town.place(&format!("decoy{decoy}"), HERE, if decoy % 4 == 0 { "Gym" } else { "Bar" });
    }
    let hits = hits(&town, json!({"k": 3, "weights": {"diversity": 1}})).await;
    assert_eq!(scores(&hits)[..2], [("mixed-bar", 1.0), ("mixed-gym", 1.0)]);
    assert!((hits[2].score - 0.811_278).abs() < 1e-6);
}

#[tokio::test]
async fn closed_and_distant_places_are_left_out_and_the_search_stops_at_k() {
    let mut town = Town::default();
    town.place("closed", HERE, "").visits(9, [9]).place("distant", ELSEWHERE, "").visits(9, [20]);
    town.place("open1", HERE, "").visits(1, [20]).place("open2", HERE, "").visits(1, [20]);
    for (k, expected) in [(10, &["open1", "open2"][..]), (1, &["open1"])] {
        let hits = hits(&town, json!({"k": k, "profile": "paper", "radius_m": 1000})).await;
        assert_eq!(hits.iter().map(|hit| &hit.id).collect::<Vec<_>>(), expected);
    }
}
