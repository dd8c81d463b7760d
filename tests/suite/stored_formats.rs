//! Databases that earlier releases wrote. The rows follow from the statements beside each fixture, which made it.

use std::fs;
use std::path::Path;

use asterism_db::served::{FileStore, Gate};

use crate::client::{Client, stored_in};
use crate::stored_files::files_in;

/// Checks a copy as it is, and again once this release has rewritten it.
fn opens(fixture: &str, check: impl Fn(&mut Client)) {
    let folder = tempfile::tempdir().unwrap();
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(fixture);
    for part in ["log", "tables"] {
        fs::create_dir(folder.path().join(part)).unwrap();
        for file in files_in(&fixture.join(part)) {
            fs::copy(&file, folder.path().join(part).join(file.file_name().unwrap())).unwrap();
        }
    }
    for _ in 0..2 {
        let mut client = Client::open(stored_in(folder.path()));
        check(&mut client);
        client.run("VACUUM FULL");
        client.close();
    }
}

#[test]
fn format_1_opens_whole() {
    let every = "true 12.50 a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11 2024-02-29 2024-02-29 01:02:03+00 \
        1 mon 2 days \\x00ff {1,NULL}";
    let expected = [
        (
            "SELECT count(*), sum(src), sum(dst), count(note) FROM net.edges",
            "4991 12502445 12507436 1",
        ),
        ("SELECT count(*), sum(b) FROM net.edges FOR VERSION AS OF 2", "5000 12507500"),
        ("SELECT dst FROM net.edges WHERE src = 4000", "4001"),
        ("SELECT count(*) FROM net.edges a JOIN net.edges b USING (src)", "4991"),
        ("SELECT count(*) FROM parts", "2"),
        ("SELECT has_table_privilege('dashboards', 'small', 'SELECT')", "true"),
        ("SELECT sum(n) FROM FanIn(ON net.edges)", "9982"),
        ("SELECT max(hops) FROM Hops(ON net.edges ON (SELECT 4990) AS sources)", "11"),
        (
            "SELECT opinion_sum FROM ExtractSentiment(ON (SELECT 'fine' AS t) TextColumn(t) Model('dictionary:words.txt'))",
            "2",
        ),
        ("SELECT DISTINCT * FROM small", every),
        ("SELECT DISTINCT * FROM large", every),
        ("SELECT retention FROM asterism.tables WHERE table_name = 'large'", "1000 years"),
        (
            "SELECT table_type FROM information_schema.tables WHERE table_name = 'outside'",
            "FOREIGN",
        ),
    ];
    opens("format-1", |client| {
        for (query, row) in expected {
            assert_eq!(client.rows(query), [row], "{query}");
        }
    });
}

#[test]
fn format_1_keeps_roles_workloads_and_every_type_in_checkpoints_and_commits() {
    let kinds = "1 1.5 2.25 é 12345678901234567890123456789012345678901.5 01:02:03.5 \
        2024-02-29 01:02:03 -8 8 16 32 64 (1) {k: 2}";
    let expected = [
        ("DISTINCT * FROM #.kinds", kinds),
        ("DISTINCT * FROM #.many", kinds),
        ("count(*) FROM #.many", "2000"),
        ("* FROM #.total", "4"),
        ("count(*) FROM #.outside", "0"),
        ("count(*) FROM pg_namespace WHERE nspname = 'gone_#'", "0"),
        ("count(*) FROM pg_roles WHERE rolname = 'gone_#'", "0"),
        ("rolsuper, rolcanlogin FROM pg_roles WHERE rolname = 'boss_#'", "true false"),
        ("rolsuper, rolcanlogin FROM pg_roles WHERE rolname = 'clerk_#'", "false true"),
        ("has_schema_privilege('clerk_#', '#', 'CREATE')", "true"),
        ("has_table_privilege('clerk_#', '#.kinds', 'TRUNCATE')", "true"),
        ("has_table_privilege('clerk_#', '#.kinds', 'SELECT')", "false"),
        ("tableowner FROM pg_tables WHERE schemaname = '#' AND tablename = 'many'", "clerk_#"),
        ("sum(n) FROM fan_#(ON (VALUES (1, 2), (3, 2)))", "2"),
        ("bytes FROM asterism.installed_files WHERE name = '#'", "7"),
        (
            "priority, cpu_weight, concurrency, memory_limit, query_memory_limit, spill_limit
             FROM asterism.service_classes WHERE name = '#'",
            "2 7 3 4000000000 2000000000 1000000000",
        ),
        (
            "predicate, service_class FROM asterism.workloads WHERE name = '#'",
            "user_name = 'clerk_#' #",
        ),
    ];
    opens("format-1-catalog", |client| {
        let gate = Gate::new(client.database.clone(), FileStore::NONE, None, 1);
        for part in ["early", "late"] {
            for (query, row) in expected {
                let query = format!("SELECT {}", query.replace('#', part));
                assert_eq!(client.rows(&query), [row.replace('#', part)], "{query}");
            }
            let verifier = gate.challenge(&format!("clerk_{part}"), false).unwrap();
            assert!(verifier.accepts("secret") && !verifier.accepts("other"));
        }
    });
}
