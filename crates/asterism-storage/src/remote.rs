//! Clients for `s3://` URLs.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use asterism_error::{Error, Result, SqlState};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::{ObjectStore, RetryConfig};
use parking_lot::Mutex;

/// A client for each bucket in use.
pub struct Remotes {
    builder: AmazonS3Builder,
    clients: Mutex<HashMap<String, Arc<dyn ObjectStore>>>,
}

/// A URL's bucket, that bucket's client, and the rest of the URL.
type Resolved<'a> = (&'a str, Arc<dyn ObjectStore>, &'a str);

impl Remotes {
    /// Takes the usual `AWS_*` variables, then `settings`, which have the same names in lower case.
    pub fn new(settings: &[(String, String)]) -> Result<Self> {
        let mut builder = AmazonS3Builder::from_env();
        for (name, value) in settings {
            let unknown = |_| {
                Error::new(SqlState::UNDEFINED_OBJECT, format!("there is no S3 setting {name}"))
            };
            builder = builder.with_config(name.parse().map_err(unknown)?, value);
        }
        let is_set = |key| builder.get_config_value(&key).is_some();
        let sources = [
            Key::AccessKeyId,
            Key::WebIdentityTokenFile,
            Key::ContainerCredentialsRelativeUri,
            Key::ContainerCredentialsFullUri,
            Key::MetadataEndpoint,
        ];
        // With no credentials the client would ask the cloud's metadata address, unbidden.
        if !sources.into_iter().any(is_set) {
            builder = builder.with_skip_signature(true);
        } else if !is_set(Key::AccessKeyId)
            && !is_set(Key::MetadataEndpoint)
            && is_set(Key::WebIdentityTokenFile)
            && !is_set(Key::RoleArn)
        {
            let message = "AWS_WEB_IDENTITY_TOKEN_FILE is set, and AWS_ROLE_ARN is not";
            return Err(Error::new(SqlState::INVALID_ARGUMENT, message));
        }
        let mut endpoints = [Key::Endpoint, Key::S3Endpoint]
            .into_iter()
            .filter_map(|key| builder.get_config_value(&key));
        if endpoints.any(|endpoint| endpoint.starts_with("http://")) {
            builder = builder.with_allow_http(true);
        }
        let retry = RetryConfig {
            max_retries: 4,
            retry_timeout: Duration::from_secs(20),
            ..RetryConfig::default()
        };
        Ok(Self { builder: builder.with_retry(retry), clients: Mutex::default() })
    }

    /// `None` if `location` is no URL.
    pub(crate) fn resolve<'a>(&self, location: &'a str) -> Result<Option<Resolved<'a>>> {
        let is_scheme =
            |(scheme, _): &(&str, &str)| scheme.chars().all(|c| c.is_ascii_alphanumeric());
        let Some((scheme, rest)) = location.split_once("://").filter(is_scheme) else {
            return Ok(None);
        };
        if scheme != "s3" {
            return Err(Error::new(SqlState::NOT_SUPPORTED, format!("cannot use '{location}'"))
                .with_hint("Give a path, or a URL that starts with s3://."));
        }
        let (bucket, key) = rest.split_once('/').unwrap_or((rest, ""));
        if bucket.is_empty()
            || !bucket.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c))
        {
            return Err(Error::new(
                SqlState::INVALID_ARGUMENT,
                format!("'{location}' does not start with a bucket's name"),
            ));
        }
        let mut clients = self.clients.lock();
        if !clients.contains_key(bucket) {
            let client = self.builder.clone().with_bucket_name(bucket).build();
            let client = client.map_err(|error| {
                Error::new(SqlState::INVALID_ARGUMENT, format!("cannot use '{location}': {error}"))
            })?;
            clients.insert(bucket.to_owned(), Arc::new(client));
        }
        Ok(Some((bucket, Arc::clone(&clients[bucket]), key)))
    }
}
