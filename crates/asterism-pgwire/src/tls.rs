//! Reads a certificate and its key.

use std::path::Path;
use std::sync::Arc;

use asterism_db::{Error, Result, SqlState};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};

pub(crate) fn acceptor(chain: &Path, key: &Path, protocol: &str) -> Result<TlsAcceptor> {
    let unusable = |path: &Path, cause: String| {
        Error::new(
            SqlState::INVALID_ARGUMENT,
            format!("cannot use '{}' for TLS: {cause}", path.display()),
        )
        .with_hint("tls_certificate takes a PEM chain, and tls_key its PEM key with no passphrase.")
    };
    let certificates = CertificateDer::pem_file_iter(chain).and_then(Iterator::collect);
    let certificates = certificates.map_err(|error| unusable(chain, error.to_string()))?;
    let private =
        PrivateKeyDer::from_pem_file(key).map_err(|error| unusable(key, error.to_string()))?;
    #[allow(
        deprecated,
        reason = "ring is in the build already, and the other provider would add a large C library"
    )]
    let versions = ServerConfig::builder_with_provider(crypto::ring::default_provider().into())
        .with_safe_default_protocol_versions();
    let configuration = versions
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(certificates, private));
    let mut configuration = configuration.map_err(|error| unusable(chain, error.to_string()))?;
    configuration.alpn_protocols = vec![protocol.into()];
    Ok(Arc::new(configuration).into())
}
