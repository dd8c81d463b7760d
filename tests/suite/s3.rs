//! A database and users' files on S3, as moto plays it on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};

use asterism_db::{Options, SqlState};

use crate::client::{Client, assert_contains, threads};
use crate::cluster::Workers;

struct Moto {
    server: Child,
    address: String,
}

impl Moto {
    /// With a bucket named `graphs`.
    fn start() -> Option<Self> {
        let mut command = Command::new("moto_server");
        command.args(["-H", "127.0.0.1", "-p", "0"]).stdout(Stdio::null()).stderr(Stdio::piped());
        let mut moto = Self { server: command.spawn().ok()?, address: String::new() };
        let mut log = BufReader::new(moto.server.stderr.take()?).lines().map_while(Result::ok);
        moto.address =
            log.find_map(|line| Some(line.split_once("Running on http://")?.1.to_owned()))?;
        std::thread::spawn(|| log.count());
        let (mut socket, mut answer) = (TcpStream::connect(&moto.address).unwrap(), String::new());
        write!(socket, "PUT /graphs HTTP/1.0\r\nHost: {}\r\n\r\n", moto.address).unwrap();
        socket.read_to_string(&mut answer).unwrap();
        assert_contains(answer, &["200 OK"]);
        Some(moto)
    }

    fn options(&self, location: &str) -> Options {
        let options = threads(2).data(location).s3("endpoint", format!("http://{}", self.address));
        options
            .s3("access_key_id", "test")
            .s3("secret_access_key", "test")
            .s3("region", "us-east-1")
    }
}

impl Drop for Moto {
    fn drop(&mut self) {
        let _ = self.server.kill();
        let _ = self.server.wait();
    }
}

#[test]
fn a_database_and_files_live_in_a_bucket() {
    let Some(moto) = Moto::start() else {
        assert!(std::env::var_os("ASTERISM_TEST_ALL").is_none(), "moto_server did not start");
        return eprintln!("skipped: moto_server is not installed");
    };
    let mut client = Client::open(moto.options("s3://graphs/db"));
    client.run(
        "CREATE TABLE e AS SELECT value AS a, value + 1 AS b FROM generate_series(1, 20000) AS value;
         DELETE FROM e WHERE a = 100; VACUUM FULL; INSERT INTO e VALUES (-1, -2);
         COPY e TO 's3://graphs/out/e.csv.gz'; COPY e TO 's3://graphs/out/e.parquet'",
    );
    let refusal = Client::try_open(moto.options("s3://graphs/db")).err().unwrap();
    assert_eq!(refusal.sql_state(), SqlState::IN_USE, "{refusal}");
    client.close();

    let workers = Workers::start(2, |_| {
        vec![("S3", format!("http://{}", moto.address)), ("FILES", "s3://graphs/out".into())]
    });
    let mut client = Client::open(workers.options(moto.options("s3://graphs/db")));
    for least_rows in [1_000_000, 0] {
        client.run(&format!("SET cluster_min_rows = {least_rows}"));
        for edges in ["e", "'s3://graphs/out/*.csv.gz'", "'s3://graphs/out/e.parquet'"] {
            let query = format!(
                "SELECT DISTINCT component FROM ConnectedComponents(ON {edges}) ORDER BY 1"
            );
            assert_eq!(client.rows(&query), ["-2", "1", "101"], "{edges}");
        }
    }
    assert_eq!(client.value::<u64>("SELECT count(*) FROM e FOR VERSION AS OF 1"), 20_000);
    assert_contains(client.error("SELECT * FROM 's3://graphs/none.csv'"), &["none.csv"]);
    client.close();
    assert_contains(
        Client::try_open(moto.options("s3://absent/db")).err().unwrap(),
        &["s3://absent/db"],
    );
}
