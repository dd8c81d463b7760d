//! What the line editor knows of SQL: the words to complete, and when an entry is whole.

use std::collections::BTreeMap;

use asterism_db::{Connection, Result};
use asterism_dialect::is_complete;
use asterism_values::text_at;
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{Context, Helper, highlight::Highlighter, hint::Hinter};

use super::backslash;

const KEYWORDS: &str = "ALTER ANALYZE BEGIN BETWEEN COMMIT COPY CREATE DELETE DESCRIBE DIMENSION \
    DISTINCT DISTRIBUTE DROP EXISTS EXPLAIN EXTERNAL FROM GROUP HAVING INSERT INTO JOIN LIMIT \
    ORDER PARTITION REPLICATION ROLLBACK SCHEMA SELECT SHOW TABLE TEMPORARY TRUNCATE UNION UPDATE \
    USING VACUUM VALUES VERSION VIEW WHERE WITH read_csv read_json read_parquet";

const NAMES: &str = "SELECT table_schema FROM information_schema.tables \
    UNION SELECT table_name FROM information_schema.tables \
    UNION SELECT column_name FROM information_schema.columns WHERE table_schema <> 'pg_catalog' \
    UNION SELECT name || ' ' || inputs || ' ' || arguments || ' ' || output FROM asterism.functions";

/// One spelling of each word, by its lower case. Two would have no start in common to complete to.
pub(super) struct Words(BTreeMap<String, String>);

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

impl Words {
    pub(super) async fn read(connection: &mut Connection) -> Result<Self> {
        let mut text = KEYWORDS.to_owned();
        for batch in connection.query(NAMES).await?.into_batches().await? {
            for row in 0..batch.num_rows() {
                text.extend([" ", &text_at(batch.column(0), row)?.unwrap_or_default()]);
            }
        }
        let words =
            text.split(|c| !is_word(c)).filter(|word| word.starts_with(char::is_alphabetic));
        // Capitals sort first, so `PageRank` is kept rather than its column `pagerank`.
        let mut words: Vec<_> = words.collect();
        words.sort_unstable();
        Ok(Self(words.iter().rev().map(|word| (word.to_lowercase(), (*word).to_owned())).collect()))
    }
}

impl Completer for Words {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        end: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let before = &line[..end];
        if before.matches('\'').count() % 2 == 1 || before.starts_with(r"\i ") {
            return FilenameCompleter::new().complete_path(line, end);
        }
        let start = before.trim_end_matches(is_word).len();
        let typed = before[start..].to_lowercase();
        let fitting =
            self.0.iter().filter(|(key, _)| key.starts_with(&typed)).map(|(_, word)| word);
        let pair = |word: &String| Pair { display: word.clone(), replacement: word.clone() };
        Ok((start, fitting.filter(|_| !typed.is_empty()).map(pair).collect()))
    }
}

impl Validator for Words {
    fn validate(&self, context: &mut ValidationContext<'_>) -> rustyline::Result<ValidationResult> {
        let is_whole = backslash::typed(context.input()).is_some() || is_complete(context.input());
        Ok(if is_whole { ValidationResult::Valid(None) } else { ValidationResult::Incomplete })
    }
}

impl Hinter for Words {
    type Hint = String;
}

impl Highlighter for Words {}

impl Helper for Words {}
