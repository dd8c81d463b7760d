//! `asterism serve`.

use std::num::NonZeroU16;
use std::time::Duration;

use asterism_db::Database;
use asterism_db::served::FileStore;
use asterism_pgwire::{Server, Settings};
use clap::Args;

use crate::daemon::DaemonFlags;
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
    /// Where /health and /metrics are served [default: 127.0.0.1:8433]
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
}

pub(crate) async fn run(
    flags: ServeFlags,
    cluster: ClusterFlags,
    database: DatabaseFlags,
    file: ConfigFile,
) -> Result<(), Failure> {
    let (stop, data) = (flags.daemon.start(&file)?, database.data(&file));
    let database = Database::open(database.settle(cluster, &file)?).await?;
    let served = async {
        let server = Server::bind(database.clone(), flags.settle(file, data.as_deref())?).await?;
        if data.is_none() {
            tracing::warn!("without --data, the database is thrown away when the server stops");
        }
        server.run(stop).await;
        Ok(())
    };
    served.await.and(database.close().await.map_err(Failure::from))
}

impl ServeFlags {
    fn settle(self, file: ConfigFile, data: Option<&str>) -> Result<Settings, Failure> {
        let (tls, files) = (self.daemon.tls(&file)?, self.daemon.files(&file, data)?);
        Ok(Settings {
            listen: self.listen.or(file.listen).unwrap_or("127.0.0.1:5433".into()),
            http: self.http.or(file.http).unwrap_or("127.0.0.1:8433".into()),
            files: files.map_or(FileStore::NONE, |(store, _)| store),
            password: secret("ASTERISM_PASSWORD")?,
            tls,
            max_connections: self
                .max_connections
                .or(file.max_connections)
                .map_or(400, |count| count.get().into()),
            max_message_size: self
                .max_message_size
                .or(file.max_message_size)
                .map_or(64 << 20, |Size(bytes)| bytes),
            login_timeout: Duration::from_secs(
                self.login_timeout
                    .or(file.login_timeout)
                    .map_or(30, |seconds| seconds.get().into()),
            ),
        })
    }
}
