//! Work stops when it is cancelled or abandoned, and gives its memory back.

use std::thread;
use std::time::Duration;

use asterism_db::served::reserved_memory;
use asterism_db::{Monitor, SqlState};
use futures::executor::block_on;
use futures::{FutureExt, TryStreamExt};

use crate::client::Client;

const RING: &str = "(SELECT n, (n + 1) % 100000 FROM generate_series(0, 99999) AS s (n))";

fn endless() -> String {
    format!("SELECT * FROM PageRank(ON {RING} Threshold(0) MaxIterNum(1000000000000))")
}

pub(crate) fn wait_until(condition: impl Fn() -> bool) {
    let mut naps = (0..6000).map(|_| thread::sleep(Duration::from_millis(10)));
    while !condition() {
        naps.next().expect("it never happened");
    }
}

pub(crate) fn wait_until_all_is_free(client: &mut Client) {
    let watcher = std::cell::RefCell::new(client);
    wait_until(|| {
        watcher.borrow_mut().rows("SELECT memory - cached_columns, spill FROM asterism.resources")
            == ["0 0"]
    });
}

/// Cancels a query once it has done so many supersteps. `None` if it ends first.
pub(crate) fn cancelled(client: &mut Client, query: &str, supersteps: u64) -> Option<()> {
    let monitor = client.connection.monitor().clone();
    thread::scope(|scope| {
        let running = scope.spawn(|| client.try_cells(query).err());
        while !running.is_finished()
            && monitor.progress().is_none_or(|so_far| so_far.supersteps < supersteps)
        {
            thread::sleep(Duration::from_micros(200));
        }
        monitor.cancel();
        running
            .join()
            .unwrap()
            .map(|error| assert_eq!(error.sql_state(), SqlState::CANCELLED, "{error}"))
    })
}

fn is_looping(monitor: &Monitor) -> bool {
    monitor.progress().is_some_and(|progress| progress.supersteps > 2)
}

#[test]
fn a_cancel_stops_the_loop_and_commits_nothing() {
    let mut client = Client::new();
    for sql in [endless(), format!("CREATE TABLE ranks AS {}", endless())] {
        let monitor = client.connection.monitor().clone();
        let error = thread::scope(|scope| {
            scope.spawn(|| {
                wait_until(|| is_looping(&monitor));
                let progress = monitor.progress().unwrap();
                monitor.cancel();
                assert_eq!((&*progress.function, progress.edges_read), ("PageRank", 100_000));
            });
            client.error(&sql)
        });
        assert_eq!(error.sql_state(), SqlState::CANCELLED);
        wait_until(|| reserved_memory(&client.database) == 0);
    }
    assert_eq!(client.error("SELECT * FROM ranks").sql_state(), SqlState::UNDEFINED_TABLE);
}

#[test]
fn a_cancel_stops_plain_sql_too() {
    let mut client = Client::new();
    let sql = "SELECT max(n % 7) FROM generate_series(1, 1000000000000000) AS s (n)";
    let mut result = block_on(client.connection.query(sql)).unwrap();
    client.connection.monitor().cancel();
    assert_eq!(block_on(result.try_next()).unwrap_err().sql_state(), SqlState::CANCELLED);
    assert_eq!(client.rows("SELECT 1"), ["1"]);
}

#[test]
fn dropping_a_result_or_a_future_stops_the_loop() {
    let mut client = Client::new();
    let monitor = client.connection.monitor().clone();
    let mut result = block_on(client.connection.query(&endless())).unwrap();
    assert!(result.try_next().now_or_never().is_none());
    wait_until(|| is_looping(&monitor));
    drop(result);
    wait_until(|| reserved_memory(&client.database) == 0);

    let sql = format!("CREATE TABLE ranks AS {}", endless());
    let mut running = client.connection.execute(&sql).boxed();
    assert!((&mut running).now_or_never().is_none());
    wait_until(|| is_looping(&monitor));
    drop(running);
    wait_until(|| reserved_memory(&client.database) == 0);
    assert!(client.rows("SHOW TABLES").is_empty());
}
