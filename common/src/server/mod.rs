//! Server set-up that shards and coordinators share.

mod deadline;
mod listener;

use tonic::service::Routes;
use tonic_health::{ServingStatus, server::HealthReporter};

pub use self::{deadline::deadline_of, listener::serve};

/// The switch behind a server's `grpc.health.v1` answers.
#[derive(Clone)]
pub struct Health {
    reporter: HealthReporter,
    service: &'static str,
}

impl Health {
    pub async fn set(&self, serving: bool) {
        let status = if serving { ServingStatus::Serving } else { ServingStatus::NotServing };
        for name in ["", self.service] {
            self.reporter.set_service_status(name, status).await;
        }
    }
}

/// Adds health, at first NOT_SERVING, and both versions of reflection to the routes of `service`.
pub async fn with_health_and_reflection(
    routes: Routes,
    service: &'static str,
    descriptors: &'static [u8],
) -> (Routes, Health) {
    let (reporter, health_service) = tonic_health::server::health_reporter();
    let health = Health { reporter, service };
    health.set(false).await;

    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(descriptors)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let routes = routes
        .add_service(health_service)
        .add_service(reflection().build_v1().expect("the built-in descriptors decode"))
        .add_service(reflection().build_v1alpha().expect("the built-in descriptors decode"));
    (routes, health)
}
