//! `asterism serve`.

use std::num::{NonZeroU16, NonZeroU32};
use std::sync::Arc;
use std::time::Duration;

use asterism_console::Console;
use asterism_db::Database;
use asterism_db::served::{FileStore, Gate};
use asterism_pgwire::{Server, Settings};
use clap::Args;
use clap::builder::BoolishValueParser;

use crate::daemon::{self, DaemonFlags};
use crate::failure::Failure;
use crate::settings::{ClusterFlags, ConfigFile, DatabaseFlags, Size, secret};

#[derive(Args)]
#[command(
    after_help = "ASTERISM_PASSWORD sets the password of the user asterism. Without one, only loopback is served."
)]
pub(crate) struct ServeFlags {
    /// Where PostgreSQL's clients connect [default: 127.0.0.1:5433]
    #[arg(long, env = "ASTERISM_LISTEN", value_name = "HOST:PORT")]
    listen: Option<String>,
    /// Where the console, /health and /metrics are served [default: 127.0.0.1:8433]
    #[arg(long, env = "ASTERISM_HTTP", value_name = "HOST:PORT")]
    http: Option<String>,
    #[command(flatten)]
    daemon: DaemonFlags,
    /// How many clients can be logged in [default: 400]
    #[arg(long, env = "ASTERISM_MAX_CONNECTIONS", value_name = "N")]
    max_connections: Option<NonZeroU16>,
    /// The largest statement, set of parameters or copied row [default: 64MiB]
    #[arg(long, env = "ASTERISM_MAX_MESSAGE_SIZE", value_name = "SIZE")]
    max_message_size: Option<Size>,
    /// How long a client has to log in [default: 30]
    #[arg(long, env = "ASTERISM_LOGIN_TIMEOUT", value_name = "SECONDS")]
    login_timeout: Option<NonZeroU16>,
    /// Whether the web console is served [default: true]
    #[arg(long, env = "ASTERISM_CONSOLE", value_name = "BOOL", hide_possible_values = true)]
    #[arg(value_parser = BoolishValueParser::new())]
    console: Option<bool>,
    /// The names by which browsers reach the console, besides localhost and IP addresses
    #[arg(long, env = "ASTERISM_CONSOLE_HOSTS", value_name = "NAME,...", value_delimiter = ',')]
    console_hosts: Option<Vec<String>>,
    /// How long a session of the console lasts without a request [default: 1800]
    #[arg(long, env = "ASTERISM_CONSOLE_TIMEOUT", value_name = "SECONDS")]
    console_timeout: Option<NonZeroU32>,
    /// The largest file that the console takes [default: 1GiB]
    #[arg(long, env = "ASTERISM_MAX_UPLOAD_SIZE", value_name = "SIZE")]
    max_upload_size: Option<Size>,
    /// The largest file that the console makes of a result [default: 1GiB]
    #[arg(long, env = "ASTERISM_MAX_DOWNLOAD_SIZE", value_name = "SIZE")]
    max_download_size: Option<Size>,
}

pub(crate) async fn run(
    flags: ServeFlags,
    cluster: ClusterFlags,
    database: DatabaseFlags,
    file: ConfigFile,
) -> Result<(), Failure> {
    let (stop, data) = (flags.daemon.start(&file)?, database.data(&file));
    let database = daemon::open(database.settle(cluster, &file)?).await?;
    let served = async {
        let settings = flags.ports(&file)?;
        let gate = Arc::new(flags.gate(database.clone(), &file, data.as_deref())?);
        let console = Console::new(Arc::clone(&gate), flags.console(&file, &settings))?;
        let server = Server::bind(gate, settings).await?;
        if data.is_none() {
            tracing::warn!("without --data, the database is thrown away when the server stops");
        }
        let routes = flags.console.or(file.console).unwrap_or(true).then(|| console.routes());
        let stop = async {
            stop.await;
            console.stop().await;
        };
        server.run(routes, stop).await;
        Ok(())
    };
    served.await.and(database.close().await.map_err(Failure::from))
}

fn bytes(flag: Option<Size>, key: Option<Size>, default: usize) -> usize {
    flag.or(key).map_or(default, |Size(bytes)| bytes)
}

fn seconds(given: Option<impl Into<NonZeroU32>>, default: u32) -> Duration {
    Duration::from_secs(given.map_or(default, |seconds| seconds.into().get()).into())
}

impl ServeFlags {
    fn gate(
        &self,
        database: Database,
        file: &ConfigFile,
        data: Option<&str>,
    ) -> Result<Gate, Failure> {
        let files = self.daemon.files(file, data)?;
        let files = files.as_deref().map_or(Ok(FileStore::NONE), FileStore::create)?;
        let seats = self.max_connections.or(file.max_connections).map_or(400, NonZeroU16::get);
        Ok(Gate::new(database, files, secret("ASTERISM_PASSWORD")?.as_deref(), seats.into()))
    }

    fn ports(&self, file: &ConfigFile) -> Result<Settings, Failure> {
        Ok(Settings {
            listen: self.listen.clone().or(file.listen.clone()).unwrap_or("127.0.0.1:5433".into()),
            http: self.http.clone().or(file.http.clone()).unwrap_or("127.0.0.1:8433".into()),
            tls: self.daemon.tls(file)?,
            max_message_size: bytes(self.max_message_size, file.max_message_size, 64 << 20),
            login_timeout: seconds(self.login_timeout.or(file.login_timeout), 30),
        })
    }

    fn console(&self, file: &ConfigFile, ports: &Settings) -> asterism_console::Settings {
        asterism_console::Settings {
            hosts: self.console_hosts.clone().unwrap_or(file.console_hosts.clone()),
            idle_timeout: seconds(self.console_timeout.or(file.console_timeout), 1800),
            login_timeout: ports.login_timeout,
            max_request_size: ports.max_message_size,
            max_upload_size: bytes(self.max_upload_size, file.max_upload_size, 1 << 30),
            max_download_size: bytes(self.max_download_size, file.max_download_size, 1 << 30),
        }
    }
}
