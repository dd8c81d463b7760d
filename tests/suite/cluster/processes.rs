//! Workers in processes of their own. Each is this test binary again, so that it has the tests' functions.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::{LazyLock, Mutex};
use std::time::Duration;

use asterism_db::{Options, WorkerOptions};
use futures::executor::block_on;

use crate::client::{Client, threads};

const TOKEN: &str = "a-test-token";
/// Starts a line that a worker says to its test.
pub(super) const SAYS: &str = "worker says: ";

pub(super) fn setting(name: &str) -> Option<String> {
    std::env::var(format!("TEST_WORKER_{name}")).ok()
}

#[test]
#[ignore = "it is no test, but what a worker's process runs"]
fn worker() {
    let Some(listen) = setting("LISTEN") else { return };
    let mut options = threads(1).cluster_token(TOKEN);
    if let Some(limit) = setting("LIMIT") {
        options = options.memory_limit(limit.parse().unwrap());
    }
    if let Some(endpoint) = setting("S3") {
        options = options
            .s3("endpoint", endpoint)
            .s3("access_key_id", "test")
            .s3("secret_access_key", "test");
    }
    let database = super::server(options).database;
    let own = WorkerOptions::new().listen(listen).files(setting("FILES").unwrap_or("/".into()));
    let worker =
        block_on(database.start_worker(setting("DATA").into_iter().fold(own, WorkerOptions::data)))
            .unwrap();
    println!("\n{SAYS}{}", worker.address());
    // It ends with its test, however that ends.
    let _ = std::io::stdin().read(&mut [0]);
    std::process::exit(0);
}

pub(super) struct Process {
    child: Child,
    out: BufReader<ChildStdout>,
    pub(super) address: String,
}

impl Process {
    pub(super) fn start(listen: &str, settings: &[(&str, String)]) -> Self {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command
            .args(["--exact", "cluster::processes::worker", "--ignored", "--nocapture"])
            .env("TEST_WORKER_LISTEN", listen);
        command.envs(settings.iter().map(|(name, value)| (format!("TEST_WORKER_{name}"), value)));
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let mut process = Self {
            out: BufReader::new(child.stdout.take().unwrap()),
            child,
            address: String::new(),
        };
        process.address = process.hear();
        process
    }

    pub(super) fn hear(&mut self) -> String {
        let said = (&mut self.out)
            .lines()
            .find_map(|line| Some(line.unwrap().strip_prefix(SAYS)?.to_owned()));
        said.expect("the worker has ended")
    }

    pub(super) fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub(crate) struct Workers(pub(super) Vec<Process>);

impl Workers {
    pub(crate) fn start(
        count: usize,
        settings: impl Fn(usize) -> Vec<(&'static str, String)>,
    ) -> Self {
        Self((0..count).map(|index| Process::start("127.0.0.1:0", &settings(index))).collect())
    }

    /// Tests load the machine, so a worker has long to answer.
    pub(crate) fn options(&self, options: Options) -> Options {
        let addresses = self.0.iter().map(|process| &process.address);
        options.workers(addresses).cluster_token(TOKEN).cluster_timeout(Duration::from_secs(60))
    }
}

/// `options` with three workers that other tests use too.
pub(crate) fn on_shared_workers(options: Options) -> Options {
    static SHARED: LazyLock<Mutex<Workers>> =
        LazyLock::new(|| Workers::start(3, |_| Vec::new()).into());
    SHARED.lock().unwrap().options(options)
}

/// A client that sends those workers all that it can.
pub(crate) fn distributed(options: Options) -> Client {
    let mut client = Client::open(on_shared_workers(options));
    client.run("SET cluster_min_rows = 0");
    client
}
