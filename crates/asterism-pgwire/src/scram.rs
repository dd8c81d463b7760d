//! The server's side of SCRAM-SHA-256 (RFC 5802 and 7677). pgwire's needs the salted password, with
//! which anyone who read the database could log in.

use asterism_db::served::Verifier;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

pub(crate) const MECHANISM: &str = "SCRAM-SHA-256";

pub(crate) struct Exchange {
    verifier: Verifier,
    /// What the client's last message must start with.
    expected: String,
    client_first: String,
    pub(crate) challenge: String,
}

impl Exchange {
    /// `None` if the client's first message is malformed, or asks for channel binding.
    pub(crate) fn start(verifier: Verifier, message: &str, random: &str) -> Option<Self> {
        let (header, bare) =
            message.split_at_checked(3).filter(|(header, _)| ["n,,", "y,,"].contains(header))?;
        let nonce = format!(
            "r={}{random}",
            bare.strip_prefix("n=")?.split(',').nth(1)?.strip_prefix("r=")?
        );
        Some(Self {
            challenge: format!(
                "{nonce},s={},i={}",
                STANDARD.encode(&verifier.salt),
                verifier.iterations
            ),
            expected: format!("c={},{nonce}", STANDARD.encode(header)),
            client_first: bare.to_owned(),
            verifier,
        })
    }

    /// The server's own proof, if the client's is good.
    pub(crate) fn finish(&self, message: &str) -> Option<String> {
        let (start, proof) =
            message.rsplit_once(",p=").filter(|(start, _)| *start == self.expected)?;
        let (signed, proof) = (
            format!("{},{},{start}", self.client_first, self.challenge),
            STANDARD.decode(proof).ok()?,
        );
        Some(format!("v={}", STANDARD.encode(self.verifier.countersign(&signed, &proof)?)))
    }
}

#[cfg(test)]
mod tests {
    use ring::{digest, hmac};

    use super::*;

    fn sign(key: &[u8], text: &str) -> hmac::Tag {
        hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), text.as_bytes())
    }

    #[test]
    fn the_example_of_rfc_7677() {
        let (salt, mut salted) = (STANDARD.decode("W22ZaJ0SNY7soEsUEjb6gQ==").unwrap(), [0; 32]);
        ring::pbkdf2::derive(
            ring::pbkdf2::PBKDF2_HMAC_SHA256,
            4096.try_into().unwrap(),
            &salt,
            b"pencil",
            &mut salted,
        );
        let stored_key = digest::digest(&digest::SHA256, sign(&salted, "Client Key").as_ref())
            .as_ref()
            .try_into()
            .unwrap();
        let verifier = Verifier {
            iterations: 4096,
            salt,
            stored_key,
            server_key: sign(&salted, "Server Key").as_ref().try_into().unwrap(),
        };
        let exchange = Exchange::start(
            verifier,
            "n,,n=user,r=rOprNGfwEbeRWgbNEkqO",
            "%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0",
        )
        .unwrap();
        let last = "c=biws,r=rOprNGfwEbeRWgbNEkqO%hvYDpWUa2RaTCAfuxFIlj)hNlF$k0,p=dHzbZapWIk4jUhN+Ute9ytag9zjfMHgsqmmiz7AndVQ=";
        assert_eq!(
            exchange.finish(last).unwrap(),
            "v=6rriTRBi23WpRR/wtup+mMhUZUn/dB5nLTJRsjl95G4="
        );
        assert_eq!(exchange.finish(&last.replace("dHzb", "dHzc")), None);
        assert_eq!(exchange.finish(&last.replace("biws", "eSws")), None);
    }
}
