//! Answers as GeoJSON, and polygons from it.

use netr_proto::v1::{Location, Polygon, Ring, SearchResponse};
use serde_json::{Value, json};

/// A feature for each hit. The response's other fields stand beside `features`.
pub fn feature_collection(response: &SearchResponse) -> Value {
    let mut collection = json!({"type": "FeatureCollection", "features": []});
    let feature = |mut hit: Value| {
        let location =
            hit.as_object_mut().and_then(|hit| hit.shift_remove("location")).unwrap_or_default();
        let geometry = json!({"type": "Point", "coordinates": [location["lon"], location["lat"]]});
        json!({"type": "Feature", "id": hit["id"], "geometry": geometry, "properties": hit})
    };
    let Value::Object(fields) = json!(response) else { return collection };
    for (name, value) in fields {
        match value {
            Value::Array(hits) if name == "hits" => {
                collection["features"] = hits.into_iter().map(feature).collect()
            }
            _ => collection[name] = value,
        }
    }
    collection
}

/// Takes a polygon's coordinates, bare or in a geometry, a feature, or a collection of one feature.
pub fn polygon_from_geojson(text: &str) -> Result<Polygon, &'static str> {
    let problem = "must be one GeoJSON polygon, such as [[[lon, lat], [lon, lat], [lon, lat]]]";
    let mut value: Value =
        serde_json::from_str(text.trim_start_matches('\u{FEFF}')).map_err(|_| problem)?;
    if let Some([only]) = value["features"].as_array().map(Vec::as_slice) {
        value = only.clone();
    }
    let geometry = value.get("geometry").unwrap_or(&value);
    let coordinates =
        match (geometry["type"].as_str(), geometry["coordinates"].as_array().map(Vec::as_slice)) {
            (Some("Polygon"), _) => &geometry["coordinates"],
            (Some("MultiPolygon"), Some([only])) => only,
            _ => geometry,
        };
    let point = |position: &Value| {
        Some(Location { lon: position[0].as_f64()?, lat: position[1].as_f64()? })
    };
    let ring = |points: &Value| {
        Some(Ring { points: points.as_array()?.iter().map(point).collect::<Option<_>>()? })
    };
    let rings: Vec<Ring> =
        coordinates.as_array().and_then(|rings| rings.iter().map(ring).collect()).ok_or(problem)?;
    let mut rings = rings.into_iter();
    Ok(Polygon { exterior: rings.next(), holes: rings.collect() })
}
