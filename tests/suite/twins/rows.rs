//! The other row and partition functions, beside plain SQL, and KMeans on planted clusters.

use super::*;

/// The table `t (id, k, at, item)`, with one large partition, many small ones, ties and NULLs.
fn on_events(check: impl Fn(&mut Client, &mut StdRng)) {
    for seed in 0..4 {
        let (mut client, rng) =
            (Client::open(threads(1 + seed as usize % 3)), &mut StdRng::seed_from_u64(seed));
        let mut event = |id: usize| {
            let key = if id.is_multiple_of(2) && seed == 1 {
                1
            } else {
                rng.random_range(0..2000) >> rng.random_range(0..8)
            };
            format!(
                "{id},{key},{},{}\n",
                rng.random_range(0..if key == 1 { 40_000 } else { 300 }),
                rng.random_range(0..25)
            )
        };
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(
            &file,
            "id,k,at,item\n".to_owned()
                + &(0..if seed == 1 { 18_000 } else { 900 }).map(&mut event).collect::<String>(),
        )
        .unwrap();
        client.run(&format!("CREATE TABLE t AS SELECT id, nullif(k, 3) AS k, at, nullif(item, 0) AS item FROM read_csv('{}')", file.path().display()));
        check(&mut client, rng);
    }
}

#[track_caller]
fn assert_same(client: &mut Client, call: &str, plain: &str) {
    let wanted = sorted(client.rows(plain));
    assert!(!wanted.is_empty() && sorted(client.rows(call)) == wanted, "{call}");
}

#[test]
fn sessions_match_window_functions() {
    on_events(|client, rng| {
        let gap = rng.random_range(0..12);
        let plain = format!(
            "SELECT id, sum(is_new) OVER (PARTITION BY k ORDER BY at) FROM
               (SELECT *, coalesce(at - lag(at) OVER (PARTITION BY k ORDER BY at) > {gap}, false)::integer AS is_new FROM t)"
        );
        for time in ["at", "to_timestamp(at + 1e9)", "at + 1700000000.1"] {
            assert_same(
                client,
                &format!(
                    "SELECT id, sessionid FROM Sessionize(ON (SELECT id, k, {time} AS at FROM t) PARTITION BY k TimeColumn(at) TimeOut({gap}))"
                ),
                &plain,
            );
        }
    });
}

#[test]
fn pairs_match_self_joins() {
    on_events(|client, rng| {
        client.run("DELETE FROM t WHERE id > 1500; CREATE VIEW b AS SELECT DISTINCT coalesce(k, -1) AS k, at, item FROM t");
        let window = rng.random_range(0..40);
        for (more, near) in [
            (String::new(), "true".to_owned()),
            (format!("TimeColumn(at) Window({window})"), format!("abs(x.at - y.at) <= {window}")),
        ] {
            let plain = format!(
                "SELECT x.item, y.item, count(DISTINCT x.k) FROM b x JOIN b y ON x.k = y.k AND x.item < y.item AND {near} GROUP BY 1, 2"
            );
            assert_same(
                client,
                &format!("SELECT * FROM CoOccurrence(ON t PARTITION BY k ItemColumn(item) {more})"),
                &plain,
            );
        }
        let plain = "WITH d AS (SELECT DISTINCT k, item FROM b), n AS (SELECT item, count(*) AS n FROM d GROUP BY 1),
                       p AS (SELECT x.item AS i, y.item AS j, count(*) AS c FROM d x JOIN d y ON x.k = y.k AND x.item <> y.item GROUP BY 1, 2)
                     SELECT i, j, c, x.n, y.n, round(c / total, 9), round(c::float8 / x.n, 9), round((c / total) / (x.n / total) / (y.n / total), 6)
                     FROM p JOIN n x ON i = x.item JOIN n y ON j = y.item, (SELECT count(DISTINCT k)::float8 AS total FROM d)";
        assert_same(
            client,
            "SELECT item1, item2, cntb, cnt1, cnt2, round(support, 9), round(confidence, 9), round(lift, 6) FROM CFilter(ON t PARTITION BY k ItemColumn(item))",
            plain,
        );
    });
}

#[test]
fn tokens_and_scores_match_window_functions() {
    on_events(|client, _| {
        client.run(
            "CREATE VIEW w AS SELECT k, row_number() OVER (PARTITION BY k ORDER BY id) AS n, CASE WHEN item < 4 THEN 'not' ELSE 'w' || coalesce(item, 0) END AS word FROM t;
             CREATE TABLE texts AS SELECT k, string_agg(upper(word), ', ' ORDER BY n) AS body FROM w GROUP BY k;
             CREATE TABLE scores AS SELECT 'w' || n AS word, n - 15 AS score FROM generate_series(10, 24) AS s (n)",
        );
        let pairs = "SELECT * FROM (SELECT k, word || ' ' || lead(word) OVER (PARTITION BY k ORDER BY n) AS pair, n FROM w) WHERE pair IS NOT NULL";
        assert_same(
            client,
            "SELECT * FROM Tokenize(ON texts TextColumn(body) Accumulate(k) NGrams(2))",
            pairs,
        );
        let plain = "SELECT k, coalesce(sum(CASE WHEN flips THEN -score ELSE score END), 0), count(*) FROM
                       (SELECT *, 'not' IN (lag(word) OVER text, lag(word, 2) OVER text) AS flips FROM w WINDOW text AS (PARTITION BY k ORDER BY n)) AS f
                     LEFT JOIN scores USING (word) GROUP BY k";
        assert_same(
            client,
            "SELECT k, opinion_sum, word_count FROM ExtractSentiment(ON texts ON scores AS dict TextColumn(body) Accumulate(k))",
            plain,
        );
    });
}

#[test]
fn k_means_finds_planted_clusters_and_is_a_fixed_point_of_lloyd() {
    for seed in 0..6 {
        let (mut client, rng) =
            (Client::open(threads(1 + seed as usize % 3)), &mut StdRng::seed_from_u64(seed));
        let planted = rng.random_range(2..9);
        let mut point = |id: usize| {
            let cluster = id % planted;
            format!(
                "{id}, {cluster}, {}, {}",
                400 * (cluster / 3) + rng.random_range(0..20),
                1000 * (cluster % 3) + rng.random_range(0..20)
            )
        };
        client.run(&format!(
            "CREATE TABLE p (id, planted, x, y) AS VALUES {}",
            values((0..3000).map(&mut point))
        ));
        let found = format!(
            "SELECT count(DISTINCT cluster_id), count(DISTINCT (planted * 100 + cluster_id)) FROM KMeans(ON p Columns(x, y) K({planted}) Seed({seed}))"
        );
        assert_eq!(client.rows(&found), [format!("{planted} {planted}")]);

        let finer = |input: &str| {
            format!("SELECT * FROM KMeans(ON {input} Columns(x, y) K(20) Seed({seed}))")
        };
        client.run(&format!("CREATE TABLE c AS {}; SET graph_partitions = 3", finer("p")));
        let strays = "WITH m AS (SELECT cluster_id, avg(x) AS x, avg(y) AS y FROM c GROUP BY 1),
                        d AS (SELECT id, c.cluster_id = m.cluster_id AS is_own, (c.x - m.x) ^ 2 + (c.y - m.y) ^ 2 AS d FROM c, m)
                      SELECT count(*) FROM (SELECT id FROM d GROUP BY id HAVING min(d) FILTER (WHERE is_own) > min(d) + 1e-6)";
        assert_eq!(client.rows(strays), ["0"]);
        assert_same(
            &mut client,
            &finer("(SELECT * FROM p ORDER BY y, id DESC)"),
            "SELECT * FROM c",
        );
    }
}
