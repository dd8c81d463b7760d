//! Settings, from flags, then `ASTERISM_*` variables, then the configuration file.

use std::num::{NonZeroU16, NonZeroU32, NonZeroUsize};
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use asterism_db::{GraphStore, Options};
use bytesize::ByteSize;
use clap::builder::BoolishValueParser;
use clap::{ArgMatches, Args, ValueEnum};
use serde::{Deserialize, Deserializer};

use crate::failure::Failure;

const LEAST_SIZE: ByteSize = ByteSize::mb(1);
const MOST_THREADS: usize = 1024;

#[derive(Args)]
pub(crate) struct DatabaseFlags {
    /// The folder or s3:// URL that holds the database [default: a throw-away database]
    #[arg(long, env = "ASTERISM_DATA", value_name = "DIR")]
    data: Option<String>,
    /// A TOML file of settings, which flags and variables override
    #[arg(long, env = "ASTERISM_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    /// The most memory for all queries together, as in 2GB [default: 70% of the machine's]
    #[arg(long, env = "ASTERISM_MEMORY_LIMIT", value_name = "SIZE")]
    memory_limit: Option<Size>,
    /// How many threads a query uses [default: one for each core]
    #[arg(long, env = "ASTERISM_THREADS", value_name = "N")]
    threads: Option<Threads>,
    /// Where spills and temporary tables go [default: the system's temporary folder]
    #[arg(long, env = "ASTERISM_SPILL_DIR", value_name = "DIR")]
    spill_dir: Option<PathBuf>,
    /// The most that all queries together spill, as in 100GB [default: no limit]
    #[arg(long, env = "ASTERISM_SPILL_LIMIT", value_name = "SIZE")]
    spill_limit: Option<Size>,
    /// Where vertex programs spill their vertices: auto, files or rocksdb [default: auto]
    #[arg(long, env = "ASTERISM_GRAPH_STORE", value_name = "STORE")]
    graph_store: Option<GraphStore>,
    /// A PEM file of the certificates that those of https:// workers must be signed by
    #[arg(long, env = "ASTERISM_CLUSTER_CA", value_name = "FILE")]
    cluster_ca: Option<PathBuf>,
    /// How long a worker or its server may be silent before the other takes it for gone [default: 10]
    #[arg(long, env = "ASTERISM_CLUSTER_TIMEOUT", value_name = "SECONDS")]
    cluster_timeout: Option<NonZeroU16>,
}

#[derive(Args)]
pub(crate) struct ClusterFlags {
    /// The workers that run large queries, as in http://10.0.0.2:7433
    #[arg(long, env = "ASTERISM_WORKERS", value_name = "URL,...", value_delimiter = ',')]
    workers: Option<Vec<String>>,
}

#[derive(Args)]
pub(crate) struct SqlFlags {
    /// Statements to run; -c and -f can be repeated, and run in the order given
    #[arg(short, long, env = "ASTERISM_COMMAND", value_name = "SQL", allow_hyphen_values = true)]
    command: Vec<String>,
    /// A file of statements to run, or - for standard input
    #[arg(short, long, env = "ASTERISM_FILE")]
    file: Vec<PathBuf>,
    /// How rows are written [default: table]
    #[arg(long, env = "ASTERISM_FORMAT", ignore_case = true)]
    format: Option<Format>,
    /// Says how long each statement took
    #[arg(long, env = "ASTERISM_TIMING", value_name = "BOOL", num_args = 0..=1)]
    #[arg(require_equals = true, default_missing_value = "true", hide_possible_values = true)]
    #[arg(value_parser = BoolishValueParser::new())]
    timing: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ConfigFile {
    data: Option<String>,
    #[serde(alias = "memory-limit")]
    memory_limit: Option<Size>,
    threads: Option<Threads>,
    #[serde(alias = "spill-dir")]
    spill_dir: Option<PathBuf>,
    #[serde(alias = "spill-limit")]
    spill_limit: Option<Size>,
    #[serde(alias = "graph-store", deserialize_with = "graph_store")]
    graph_store: Option<GraphStore>,
    workers: Vec<String>,
    #[serde(alias = "cluster-ca")]
    cluster_ca: Option<PathBuf>,
    #[serde(alias = "cluster-timeout")]
    cluster_timeout: Option<NonZeroU16>,
    command: Vec<String>,
    file: Vec<PathBuf>,
    format: Option<Format>,
    timing: Option<bool>,
    pub(crate) listen: Option<String>,
    pub(crate) http: Option<String>,
    pub(crate) files: Option<String>,
    #[serde(alias = "tls-certificate")]
    pub(crate) tls_certificate: Option<PathBuf>,
    #[serde(alias = "tls-key")]
    pub(crate) tls_key: Option<PathBuf>,
    #[serde(alias = "max-connections")]
    pub(crate) max_connections: Option<NonZeroU16>,
    #[serde(alias = "max-message-size")]
    pub(crate) max_message_size: Option<Size>,
    #[serde(alias = "login-timeout")]
    pub(crate) login_timeout: Option<NonZeroU16>,
    pub(crate) console: Option<bool>,
    #[serde(alias = "console-hosts")]
    pub(crate) console_hosts: Vec<String>,
    #[serde(alias = "console-timeout")]
    pub(crate) console_timeout: Option<NonZeroU32>,
    #[serde(alias = "max-upload-size")]
    pub(crate) max_upload_size: Option<Size>,
    #[serde(alias = "max-download-size")]
    pub(crate) max_download_size: Option<Size>,
    #[serde(alias = "log-format")]
    pub(crate) log_format: Option<LogFormat>,
}

#[derive(Clone, Copy, Default, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Format {
    #[default]
    Table,
    Csv,
    Json,
}

#[derive(Clone, Copy, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LogFormat {
    Text,
    Json,
}

pub(crate) struct SqlSettings {
    pub(crate) sources: Vec<Source>,
    pub(crate) format: Format,
    pub(crate) timing: bool,
}

pub(crate) enum Source {
    Command(String),
    File(PathBuf),
}

fn graph_store<'de, D: Deserializer<'de>>(text: D) -> Result<Option<GraphStore>, D::Error> {
    String::deserialize(text)?.parse().map(Some).map_err(serde::de::Error::custom)
}

/// It has no flag or key, where others could read it.
pub(crate) fn secret(variable: &str) -> Result<Option<String>, Failure> {
    let text = |text: std::ffi::OsString| text.into_string().ok().filter(|text| !text.is_empty());
    let unusable = || Failure::new(format!("{variable} is empty, or not UTF-8"));
    std::env::var_os(variable).map(|own| text(own).ok_or_else(unusable)).transpose()
}

impl DatabaseFlags {
    pub(crate) fn read_file(&self) -> Result<ConfigFile, Failure> {
        let Some(path) = &self.config else { return Ok(ConfigFile::default()) };
        let unusable = |cause: String| {
            let (path, cause) = (path.display(), cause.trim_end());
            Failure::new(format!("cannot use the configuration file '{path}': {cause}"))
        };
        let text = std::fs::read_to_string(path).map_err(|error| unusable(error.to_string()))?;
        toml::from_str(&text).map_err(|error| {
            // toml's own message would quote the line, and so put the secret in a log.
            let is_refused =
                |key: &&str| error.message().starts_with(&format!("unknown field `{key}`"));
            unusable(match ["password", "cluster_token"].into_iter().find(is_refused) {
                Some(key) => {
                    format!("{key} is a secret, so set ASTERISM_{} instead", key.to_uppercase())
                }
                None => error.to_string(),
            })
        })
    }

    pub(crate) fn data(&self, file: &ConfigFile) -> Option<String> {
        self.data.clone().or(file.data.clone())
    }

    /// The options of a process that keeps the database.
    pub(crate) fn settle(
        self,
        cluster: ClusterFlags,
        file: &ConfigFile,
    ) -> Result<Options, Failure> {
        let data = self.data(file);
        let options =
            self.resources(file)?.workers(cluster.workers.unwrap_or(file.workers.clone()));
        Ok(data.into_iter().fold(options, Options::data))
    }

    /// Those that a worker has too.
    pub(crate) fn resources(self, file: &ConfigFile) -> Result<Options, Failure> {
        let mut options = Options::new().owns_process(true);
        if let Some(token) = secret("ASTERISM_CLUSTER_TOKEN")? {
            options = options.cluster_token(token);
        }
        if let Some(authority) = self.cluster_ca.or(file.cluster_ca.clone()) {
            options = options.cluster_ca(authority);
        }
        if let Some(seconds) = self.cluster_timeout.or(file.cluster_timeout) {
            options = options.cluster_timeout(Duration::from_secs(seconds.get().into()));
        }
        if let Some(Size(bytes)) = self.memory_limit.or(file.memory_limit) {
            options = options.memory_limit(bytes);
        }
        if let Some(Threads(count)) = self.threads.or(file.threads) {
            options = options.threads(count);
        }
        if let Some(folder) = self.spill_dir.or(file.spill_dir.clone()) {
            options = options.spill_dir(folder);
        }
        if let Some(Size(bytes)) = self.spill_limit.or(file.spill_limit) {
            options = options.spill_limit(bytes);
        }
        Ok(options.graph_store(self.graph_store.or(file.graph_store).unwrap_or_default()))
    }
}

impl SqlFlags {
    pub(crate) fn settle(self, flags: &ArgMatches, file: &ConfigFile) -> SqlSettings {
        // `-c` and `-f` are one setting, so either on the command line overrides both elsewhere.
        let origin = ["command", "file"].map(|flag| flags.value_source(flag)).into_iter().max();
        let is_used = |flag: &&str| Some(flags.value_source(flag)) == origin;
        let places = |flag| Some(flag).filter(is_used).and_then(|flag| flags.indices_of(flag));
        let places = |flag| places(flag).into_iter().flatten();
        let commands = places("command").zip(self.command.into_iter().map(Source::Command));
        let files = places("file").zip(self.file.into_iter().map(Source::File));
        let mut placed: Vec<_> = commands.chain(files).collect();
        placed.sort_by_key(|(place, _)| *place);
        let mut sources: Vec<_> = placed.into_iter().map(|(_, source)| source).collect();
        if sources.is_empty() {
            sources.extend(file.command.iter().cloned().map(Source::Command));
            sources.extend(file.file.iter().cloned().map(Source::File));
        }
        SqlSettings {
            sources,
            format: self.format.or(file.format).unwrap_or_default(),
            timing: self.timing.or(file.timing).unwrap_or_default(),
        }
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Size(pub(crate) usize);

impl FromStr for Size {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let size = text.parse::<ByteSize>().ok().filter(|size| *size >= LEAST_SIZE);
        let size = size.ok_or("give a size of at least 1MB, as in 512MB or 2GiB")?;
        Ok(Self(size.as_u64().try_into().unwrap_or(usize::MAX)))
    }
}

impl TryFrom<String> for Size {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "usize")]
struct Threads(NonZeroUsize);

impl TryFrom<usize> for Threads {
    type Error = String;

    fn try_from(count: usize) -> Result<Self, String> {
        let count = NonZeroUsize::new(count).filter(|count| count.get() <= MOST_THREADS);
        count.map(Self).ok_or_else(|| format!("give a number from 1 to {MOST_THREADS}"))
    }
}

impl FromStr for Threads {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.parse().unwrap_or(0_usize).try_into()
    }
}
