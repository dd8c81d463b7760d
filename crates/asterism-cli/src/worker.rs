//! `asterism worker`.

use asterism_db::WorkerOptions;
use clap::Args;

use crate::daemon::{self, DaemonFlags};
use crate::failure::Failure;
use crate::settings::{ConfigFile, DatabaseFlags};

#[derive(Args)]
#[command(
    after_help = "ASTERISM_CLUSTER_TOKEN is the secret that a server and its workers share. Without one, only loopback is \
                  served.\nWith --data, the worker finds the server's database there, and not where the server does."
)]
pub(crate) struct WorkerFlags {
    /// Where the server and the other workers connect [default: 127.0.0.1:7433]
    #[arg(long, env = "ASTERISM_LISTEN", value_name = "HOST:PORT")]
    listen: Option<String>,
    #[command(flatten)]
    daemon: DaemonFlags,
}

pub(crate) async fn run(
    flags: WorkerFlags,
    database: DatabaseFlags,
    file: ConfigFile,
) -> Result<(), Failure> {
    let (stop, data) = (flags.daemon.start(&file)?, database.data(&file));
    let mut options = WorkerOptions::new();
    if let Some(location) = flags.daemon.files(&file, data.as_deref())? {
        options = options.files(location);
    }
    if let Some((chain, key)) = flags.daemon.tls(&file)? {
        options = options.tls(chain, key);
    }
    options = data.into_iter().fold(options, WorkerOptions::data);
    options = flags.listen.or(file.listen.clone()).into_iter().fold(options, WorkerOptions::listen);
    let database = daemon::open(database.resources(&file)?).await?;
    let worker = database.start_worker(options).await?;
    tracing::info!(address = %worker.address(), "the worker is listening");
    stop.await;
    Ok(database.close().await?)
}
