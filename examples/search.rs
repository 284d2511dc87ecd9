//! Asks a netr server for coffee, a page at a time. It needs the crates netr-proto, tokio and tonic.
//!
//! With `netr demo --serve` running: `cargo run -p netr-tests --example search`

use netr_proto::v1::{Location, SearchRequest, search_service_client::SearchServiceClient};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::args().nth(1).unwrap_or_else(|| "http://127.0.0.1:7700".into());
    let mut client = SearchServiceClient::connect(url).await?;
    let mut request = SearchRequest {
        user_id: "u12".into(),
        location: Some(Location { lat: 39.0, lon: -98.0 }),
        query: "coffee".into(),
        k: Some(3),
        ..SearchRequest::default()
    };
    for _ in 0..2 {
        let response = client.search(request.clone()).await?.into_inner();
        for hit in response.hits {
            println!("{:.3}  {:5.0} m  {}", hit.score, hit.distance_m, hit.name);
        }
        if response.next_page_token.is_empty() {
            break;
        }
        request.page_token = response.next_page_token;
    }
    Ok(())
}
