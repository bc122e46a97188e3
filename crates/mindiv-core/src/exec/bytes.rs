//! Requests and answers as bytes. They hold infinities, which JSON cannot.

use serde::{Serialize, de::DeserializeOwned};

use super::{Answer, Request};
use crate::{Error, Result};

/// The bytes are no stored format, so both ends must run the same release.
const RELEASE: &str = env!("CARGO_PKG_VERSION");

fn refused(reason: impl std::fmt::Display) -> Error {
    Error::unavailable("a pass over the partitions", reason)
}

fn to_bytes(value: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_stdvec(&(RELEASE, value)).map_err(refused)
}

fn from_bytes<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    let damaged =
        |error| refused(format_args!("a message is damaged ({error}); send it unchanged"));
    match postcard::take_from_bytes::<&str>(bytes).map_err(damaged)? {
        (RELEASE, rest) => postcard::from_bytes(rest).map_err(damaged),
        (other, _) => Err(refused(format_args!(
            "a message from mindiv {other:?} has come to {RELEASE}; run the same release everywhere"
        ))),
    }
}

impl Request {
    /// The request as bytes, for a worker that runs the same release.
    ///
    /// # Errors
    /// If it cannot be encoded.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        to_bytes(self)
    }

    /// The request that [`Request::to_bytes`] wrote. The bytes are trusted to come from there.
    ///
    /// # Errors
    /// If they are cut short, or come from another release.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        from_bytes(bytes)
    }
}

impl Answer {
    /// As [`Request::to_bytes`].
    ///
    /// # Errors
    /// If it cannot be encoded.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        to_bytes(self)
    }

    /// As [`Request::from_bytes`].
    ///
    /// # Errors
    /// If the bytes are cut short, or come from another release.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        from_bytes(bytes)
    }
}
