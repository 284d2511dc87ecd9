//! What a server refuses, and the zeros that it must not take for absence.

use netr_proto::v1::{
    BoundingBox, Location, Polygon, Ring, SearchRequest, Weights,
    search_request::{Area, When},
};
use netr_tests::request;
use serde_json::json;
use tonic::Code;
use tonic_types::StatusExt;

use crate::world;

#[tokio::test]
async fn a_bad_request_is_invalid_argument_and_names_its_field() {
    let sandbox = world();
    let server = sandbox.start("serve --store store").await;
    server.wait_until_serving(true).await;

    fn at(lat: f64, lon: f64) -> Option<Location> {
        Some(Location { lat, lon })
    }
    fn text(text: f64) -> Option<Weights> {
        Some(Weights { text, ..Weights::default() })
    }
    fn zigzag(vertices: u32) -> Option<Area> {
        let points = (0..vertices)
            .map(|at| Location { lat: f64::from(at % 2), lon: f64::from(at) / 100.0 })
            .collect();
        Some(Area::Polygon(Polygon { exterior: Some(Ring { points }), holes: Vec::new() }))
    }
    type Spoil = fn(&mut SearchRequest);
    let spoilt: [(&str, Spoil); 28] = [
        ("location", |r| r.location = None),
        ("location.lat", |r| r.location = at(f64::NAN, 0.0)),
        ("location.lat", |r| r.location = at(90.01, 0.0)),
        ("location.lon", |r| r.location = at(0.0, f64::NAN)),
        ("location.lon", |r| r.location = at(0.0, -180.01)),
        ("radius_m", |r| r.radius_m = Some(0.0)),
        ("radius_m", |r| r.radius_m = Some(-1.0)),
        ("radius_m", |r| r.radius_m = Some(f64::NAN)),
        ("radius_m", |r| r.radius_m = Some(f64::INFINITY)),
        ("weights", |r| r.weights = text(0.0)),
        ("weights.text", |r| r.weights = text(-1.0)),
        ("weights.text", |r| r.weights = text(f64::NAN)),
        ("profile", |r| r.profile = "x".repeat(100_000)),
        ("k", |r| r.k = Some(0)),
        ("k", |r| r.k = Some(-1)),
        ("k", |r| r.k = Some(1_001)),
        ("query", |r| r.query = "a".repeat(1_025)),
        ("query", |r| r.query = "a ".repeat(33)),
        ("local_hour", |r| r.when = Some(When::LocalHour(24))),
        ("local_hour", |r| r.when = Some(When::LocalHour(-1))),
        ("time", |r| {
            r.when = Some(When::Time(pbjson_types::Timestamp { seconds: i64::MAX, nanos: 0 }))
        }),
        ("categories", |r| r.categories = vec!["bar".into(); 65]),
        ("bounding_box", |r| {
            r.area = Some(Area::BoundingBox(BoundingBox { south: 1.0, ..BoundingBox::default() }))
        }),
        ("bounding_box", |r| {
            r.area =
                Some(Area::BoundingBox(BoundingBox { east: f64::NAN, ..BoundingBox::default() }))
        }),
        ("polygon", |r| r.area = zigzag(2)),
        ("polygon", |r| r.area = zigzag(1_001)),
        ("match", |r| r.r#match = 9),
        ("page_token", |r| r.page_token = "nonsense".into()),
    ];
    for (field, spoil) in spoilt {
        let mut request = SearchRequest { location: at(0.0, 0.0), ..SearchRequest::default() };
        spoil(&mut request);
        let status = server.client().search(request).await.unwrap_err();
        assert_eq!(status.code(), Code::InvalidArgument, "{field}: {status}");
        assert!(status.message().starts_with(field), "{field}: {status}");
        assert_eq!(status.get_details_bad_request().unwrap().field_violations[0].field, field);
    }

    for query in ["a".repeat(1_024), "a ".repeat(32), "广场".repeat(170)] {
        let at_the_limits =
            request(json!({"location": {"lat": 90, "lon": -180}, "k": 1000, "query": query}));
        server.client().search(at_the_limits).await.unwrap();
    }
}

#[tokio::test]
async fn zeros_mean_what_they_say() {
    let sandbox = world();
    let server = sandbox.start("serve --store store").await;
    server.wait_until_serving(true).await;
    let search = async |fields| server.client().search(request(fields)).await.unwrap().into_inner();

    let active =
        search(json!({"location": {}, "local_hour": 0, "profile": "paper", "k": 1000})).await;
    let all = search(json!({"location": {}, "local_hour": 0, "profile": "paper", "k": 1000, "active_only": false})).await;
    assert_eq!(active.local_hour, 0);
    assert!(!active.hits.is_empty() && active.hits.len() < all.hits.len());

    assert_eq!(search(json!({"location": {}, "user_id": "nobody"})).await.hits.len(), 10);
    assert_eq!(search(json!({"location": {}, "query": "?!"})).await.hits, []);
}
