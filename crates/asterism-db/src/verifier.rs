//! What is kept of a password.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ring::{digest, hmac, pbkdf2};
use subtle::ConstantTimeEq;

/// A role can store a verifier of its own making, and so choose how long a check takes.
const MOST_ITERATIONS: u32 = 1 << 20;

/// Enough to check a SCRAM-SHA-256 proof (RFC 5802), and not enough to make one.
#[derive(Clone, PartialEq)]
#[expect(missing_docs, reason = "fields are named as in the RFC")]
pub struct Verifier {
    pub iterations: u32,
    pub salt: Vec<u8>,
    pub stored_key: [u8; 32],
    pub server_key: [u8; 32],
}

fn sign(key: &[u8], text: &str) -> hmac::Tag {
    hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), text.as_bytes())
}

impl Verifier {
    /// One that no password fits, and that looks like a user's own each time.
    pub(crate) fn decoy(secret: &[u8], user: &str) -> Self {
        let salt = sign(secret, user).as_ref()[..16].to_vec();
        Self { iterations: 4096, salt, stored_key: rand::random(), server_key: [0; 32] }
    }

    /// Checks a password itself, for a client that makes no proof. This takes milliseconds or more.
    pub fn accepts(&self, password: &str) -> bool {
        let (Ok(iterations), ..=MOST_ITERATIONS) = (self.iterations.try_into(), self.iterations)
        else {
            return false;
        };
        // As in PostgreSQL, a password that cannot be normalised is taken as it is.
        let password = stringprep::saslprep(password).unwrap_or(password.into());
        let (method, mut salted) = (pbkdf2::PBKDF2_HMAC_SHA256, [0; 32]);
        pbkdf2::derive(method, iterations, &self.salt, password.as_bytes(), &mut salted);
        let key = digest::digest(&digest::SHA256, sign(&salted, "Client Key").as_ref());
        key.as_ref().ct_eq(&self.stored_key).into()
    }

    /// The server's signature of an exchange's messages, if the client's `proof` of them is good.
    pub fn countersign(&self, messages: &str, proof: &[u8]) -> Option<Vec<u8>> {
        let signature = sign(&self.stored_key, messages);
        let client_key: Vec<u8> =
            signature.as_ref().iter().zip(proof).map(|(a, b)| a ^ b).collect();
        let key = digest::digest(&digest::SHA256, &client_key);
        let is_good: bool = key.as_ref().ct_eq(&self.stored_key).into();
        is_good.then(|| sign(&self.server_key, messages).as_ref().to_vec())
    }

    /// The text of a verifier for `password`, with a new salt.
    pub(crate) fn text_for(password: &str) -> String {
        postgres_protocol::password::scram_sha_256(password.as_bytes())
    }

    /// Reads `SCRAM-SHA-256$iterations:salt$stored key:server key`.
    pub(crate) fn parse(text: &str) -> Option<Self> {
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
