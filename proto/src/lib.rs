//! Messages and gRPC stubs of netr, generated from its `.proto` files.
//!
//! [`v1`] is the public API, and the only Rust interface that netr keeps stable. Fields are added
//! over time, so build messages with `..Default::default()`.

/// The public API. Its messages implement serde's traits in proto3's JSON form.
#[allow(clippy::all, clippy::unwrap_used, unreachable_pub)]
pub mod v1 {
    include!(concat!(env!("OUT_DIR"), "/netr.v1.rs"));
    include!(concat!(env!("OUT_DIR"), "/netr.v1.serde.rs"));

    /// The encoded `FileDescriptorSet` of this package and its imports.
    pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/public.bin"));
}

#[doc(hidden)]
pub const JSON_SCHEMAS: &str = include_str!(concat!(env!("OUT_DIR"), "/schemas.json"));

#[doc(hidden)]
pub mod shard {
    #[allow(clippy::all, clippy::unwrap_used)]
    pub mod v1 {
        include!(concat!(env!("OUT_DIR"), "/netr.shard.v1.rs"));

        pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/shard.bin"));
    }
}

#[doc(hidden)]
pub mod store {
    #[allow(clippy::all)]
    pub mod v1 {
        include!(concat!(env!("OUT_DIR"), "/netr.store.v1.rs"));
    }
}
