//! What is kept of a password.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

/// Enough to check a SCRAM-SHA-256 proof (RFC 5802), and not enough to make one.
#[derive(Clone)]
#[expect(missing_docs, reason = "fields are named as in the RFC")]
pub struct Verifier {
    pub iterations: u32,
    pub salt: Vec<u8>,
    pub stored_key: [u8; 32],
    pub server_key: [u8; 32],
}

impl Verifier {
    /// The text of a verifier for `password`, with a new salt.
    pub fn text_for(password: &str) -> String {
        postgres_protocol::password::scram_sha_256(password.as_bytes())
    }

    /// Reads `SCRAM-SHA-256$iterations:salt$stored key:server key`.
    pub fn parse(text: &str) -> Option<Self> {
        let parts: Vec<_> = text.strip_prefix("SCRAM-SHA-256$")?.split(['$', ':']).collect();
        let [iterations, salt, stored_key, server_key] = parts[..] else { return None };
        let key = |text| STANDARD.decode(text).ok()?.try_into().ok();
        Some(Self {
            iterations: iterations.parse().ok()?,
            salt: STANDARD.decode(salt).ok()?,
            stored_key: key(stored_key)?,
            server_key: key(server_key)?,
        })
    }
}
