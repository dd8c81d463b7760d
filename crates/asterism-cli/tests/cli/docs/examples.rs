//! Follows each page as a reader would, in a folder and a database of its own.
//!
//! | Block | What happens |
//! |---|---|
//! | `sql` | `asterism sql` runs it. |
//! | `sh` | Its commands run, but for those that build, install or serve, which may hold no SQL. |
//! | `python` | It runs against a server. |
//! | `output` | It is what the block before it writes to standard output. |
//! | `error` | The block before it fails, and writes this to standard error. |
//! | Any other | It may hold no SQL. |
//!
//! The Rust in `embedding.md` is left out, since it runs among the doc tests.
//!
//! A page that links to the tutorial's tables starts with those, and then with
//! `tests/fixtures/docs/<page>.sql` if there is one.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use tempfile::TempDir;

use super::page::{Block, Page, all_pages, repository};
use crate::process::{BINARY, Finished, Running, finish};

/// The section of the tutorial by whose end its tables are there.
const TUTORIAL_TABLES: &str = "load-the-files";
const DEFAULT_PORT: &str = "5433";

/// What went wrong.
type Outcome<T = ()> = Result<T, String>;

struct Reader {
    folder: TempDir,
}

impl Reader {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let examples = repository().join("examples");
        std::os::unix::fs::symlink(examples, folder.path().join("examples")).unwrap();
        Self { folder }
    }

    fn command(&self, program: &str) -> Command {
        let binaries = Path::new(BINARY).parent().unwrap().display();
        let mut command = Command::new(program);
        command.current_dir(&self.folder).env_clear().env("TMPDIR", self.folder.path());
        command.env("PATH", format!("{binaries}:{}", env::var("PATH").unwrap()));
        command
    }

    fn follow(&self, blocks: &[Block]) -> Outcome {
        let is_result = |block: &&Block| matches!(&*block.language, "output" | "error");
        let mut blocks = blocks.iter().peekable();
        while let Some(block) = blocks.next() {
            let shown = blocks.next_if(is_result);
            let outcome = self.run(block, shown.is_some());
            outcome
                .and_then(|ran| ran.map_or(Ok(()), |finished| compare(&finished, shown)))
                .map_err(|fault| format!("line {}: {fault}", block.line))?;
        }
        Ok(())
    }

    /// Gives nothing if the block is not one to run, or needs a program that is not installed.
    fn run(&self, block: &Block, shows_result: bool) -> Outcome<Option<Finished>> {
        let text = &block.text;
        match &*block.language {
            "sql" => self.sql(text).map(Some),
            "sh" => self.shell(text),
            "python" if !self.has("python3 -c 'import psycopg'") => Ok(None),
            "python" => self.as_client("python3", text).map(Some),
            "output" | "error" => Err("this result follows no example".into()),
            _ if shows_result => Err("nothing runs this block, so its result is unchecked".into()),
            _ => without_sql(text).map(|()| None),
        }
    }

    fn sql(&self, text: &str) -> Outcome<Finished> {
        Ok(finish(self.command(BINARY).args(["sql", "--data", "db", "-c", local(text)?])))
    }

    fn shell(&self, script: &str) -> Outcome<Option<Finished>> {
        let bash = |line: &str| finish(self.command("bash").args(["-c", line]));
        let mut whole = Finished { code: Some(0), out: String::new(), err: String::new() };
        for line in self.commands_of(script)? {
            let line = line.replace("cargo run -- ", "asterism ");
            let words: Vec<_> = line.split_whitespace().skip_while(|w| w.contains('=')).collect();
            let finished = match words[..] {
                ["psql", ..] if !self.has("psql --version") => return Ok(None),
                ["clang", ..] if !self.has("clang --version && wasm-ld -v") => return Ok(None),
                ["psql", ..] => self.as_client("bash", &line)?,
                ["asterism", "sql", ..] | ["cat" | "printf" | "clang", ..] => bash(local(&line)?),
                // With `--help` at the end, the flags are checked and nothing listens.
                ["asterism", "serve" | "worker", ..] => {
                    let flags = without_comment(&line);
                    Finished { out: String::new(), ..bash(&format!("{flags} --help")) }
                }
                _ => {
                    without_sql(without_comment(&line))?;
                    continue;
                }
            };
            whole = Finished { out: whole.out + &finished.out, ..finished };
            if whole.code != Some(0) {
                break;
            }
        }
        Ok(Some(whole))
    }

    /// A command takes lines until the shell finds it complete.
    fn commands_of(&self, script: &str) -> Outcome<Vec<String>> {
        let (mut commands, mut open) = (Vec::new(), String::new());
        for line in script.split_inclusive('\n') {
            open.push_str(line);
            let complaints = finish(self.command("bash").args(["-n", "-c", &open])).err;
            if complaints.is_empty() && !line.ends_with("\\\n") {
                commands.push(std::mem::take(&mut open));
            }
        }
        if open.is_empty() { Ok(commands) } else { Err(format!("this never ends: {open}")) }
    }

    /// Serves the database on a free port, which takes the place of the default one in `program`.
    fn as_client(&self, interpreter: &str, program: &str) -> Outcome<Finished> {
        if !(program.contains("127.0.0.1") && program.contains(DEFAULT_PORT)) {
            return Err(format!("a client must name 127.0.0.1 and the port {DEFAULT_PORT}"));
        }
        let flags = "serve --data db --listen 127.0.0.1:0 --http 127.0.0.1:0 --log-format json";
        let mut server = Running::start(self.command(BINARY).args(flags.split(' ')));
        let started: serde_json::Value = serde_json::from_str(&server.hear()).unwrap();
        let (_, port) = started["listen"].as_str().unwrap().split_once(':').unwrap();
        let program = local(program)?.replace(DEFAULT_PORT, port);
        Ok(finish(self.command(interpreter).args(["-c", &program])))
    }

    fn has(&self, probe: &str) -> bool {
        let is_there = finish(self.command("bash").args(["-c", probe])).code == Some(0);
        if !is_there {
            assert!(env::var_os("ASTERISM_TEST_ALL").is_none(), "`{probe}` failed");
            eprintln!("skipped an example: `{probe}` failed");
        }
        is_there
    }
}

fn without_comment(line: &str) -> &str {
    line.split_once(" # ").map_or(line, |(command, _)| command).trim_end()
}

/// Keeps the tests off the network.
fn local(example: &str) -> Outcome<&str> {
    if example.contains("://") || example.contains("--workers") {
        return Err("an example that runs cannot name a URL or a worker".into());
    }
    Ok(example)
}

fn without_sql(text: &str) -> Outcome {
    let verbs =
        "ALTER COPY CREATE DELETE DROP EXPLAIN GRANT INSERT INSTALL SELECT SET UPDATE VACUUM";
    let mut words = text.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    match words.find(|word| verbs.split(' ').any(|verb| verb == *word)) {
        Some(verb) => Err(format!("nothing runs this {verb}")),
        None => Ok(()),
    }
}

fn compare(finished: &Finished, shown: Option<&Block>) -> Outcome {
    let lines = |text: &str| -> Vec<_> {
        text.trim_end().lines().map(|line| line.trim_end().to_owned()).collect()
    };
    let must_fail = shown.is_some_and(|block| block.language == "error");
    let written = if must_fail { &finished.err } else { &finished.out };
    let is_as_shown = shown.is_none_or(|block| lines(&block.text) == lines(written));
    if finished.code == Some(must_fail.into()) && is_as_shown {
        return Ok(());
    }
    let Finished { code, out, err } = finished;
    Err(format!("this is not what the page says. It ended with {code:?}, after:\n{out}{err}"))
}

fn check(mut page: Page) -> Outcome {
    let reader = Reader::new();
    if page.name() == "embedding.md" {
        page.blocks.retain(|block| !block.language.starts_with("rust"));
    }
    if page.links.contains(&format!("tutorial.md#{TUTORIAL_TABLES}")) {
        let mut tutorial = Page::read(&repository().join("docs/tutorial.md"));
        let last = tutorial.anchors.iter().position(|anchor| anchor == TUTORIAL_TABLES).unwrap();
        tutorial.blocks.retain(|block| block.headings_above <= last + 1);
        reader.follow(&tutorial.blocks).map_err(|fault| format!("in the tutorial, {fault}"))?;
    }
    let fixture = repository().join("tests/fixtures/docs").join(page.name()).with_extension("sql");
    if fixture.exists() {
        let finished = reader.sql(&fs::read_to_string(fixture).unwrap())?;
        compare(&finished, None).map_err(|fault| format!("in its fixture: {fault}"))?;
    }
    reader.follow(&page.blocks)
}

#[test]
fn every_example_runs_and_gives_what_its_page_shows() {
    let fault = |page: Page| {
        let name = page.name().to_owned();
        check(page).err().map(|fault| format!("{name}, {fault}"))
    };
    let faults: Vec<_> = all_pages().into_iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "\n{}", faults.join("\n\n"));
}

#[test]
fn a_wrong_example_or_one_that_would_not_run_is_found() {
    for (text, wanted) in [
        ("```sql\nSELECT * FROM nowhere\n```", "nowhere"),
        ("1. In a list:\n   ```sql\n   SELEC 1\n   ```", "line 2"),
        ("```sql\nSELECT 1 AS n\n```\n```output\n n\n---\n 2\n```", "not what the page says"),
        ("```sql\nSELECT 1\n```\n```error\n```", "Some(0)"),
        ("```sh\nasterism sql \\\n  -c 'SELECT\n  nothing'\nasterism sql\n```", "nothing"),
        ("```sh\nasterism serve --no-such-flag # a comment\n```", "--no-such-flag"),
        ("```sh\nsudo asterism sql -c 'SELECT 1'\n```", "nothing runs this SELECT"),
        ("```\nDROP TABLE t\n```", "nothing runs this DROP"),
        ("```output\n1\n```", "follows no example"),
    ] {
        let fault = check(Page::parse(Path::new("wrong.md"), text)).expect_err(text);
        assert!(fault.contains(wanted), "{text}\n{fault}");
    }
}
