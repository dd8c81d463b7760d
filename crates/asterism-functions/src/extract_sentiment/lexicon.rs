//! The scores of words: VADER's, those of an installed file, or those of an input.

use std::sync::{Arc, LazyLock};

use asterism_contract::*;
use foldhash::HashMap;

use crate::parts::words::for_each_word;

pub(super) const DEFAULT_FILE: &str = "default_sentiment_lexicon.txt";
pub(super) const NEGATORS: [&str; 12] = [
    "no", "not", "never", "neither", "nor", "none", "nobody", "nothing", "without", "cannot",
    "hardly", "scarcely",
];
/// About what an entry takes, besides its letters.
const ENTRY_BYTES: usize = 128;

static VADER: LazyLock<Arc<Lexicon>> = LazyLock::new(|| {
    // Its other entries are emoticons and phrases, which no word can match.
    let words = vader_sentiment::LEXICON
        .iter()
        .filter(|(entry, _)| as_word(entry).is_some_and(|word| word == entry.to_lowercase()));
    Lexicon(words.map(|(entry, &score)| (entry.to_lowercase(), score)).collect()).into()
});

pub(super) enum Meaning {
    Negator,
    Score(f64),
}

#[derive(Clone, Default)]
pub(super) struct Lexicon(HashMap<String, f64>);

/// An input, and its columns of words and of scores.
pub(super) type Dictionary = (Input, usize, usize);

fn as_word(entry: &str) -> Option<String> {
    let mut words = Vec::new();
    for_each_word(entry, &mut String::new(), |word| words.push(word.to_owned()));
    words.pop().filter(|word| {
        words.is_empty() && word.chars().count() == entry.trim().to_lowercase().chars().count()
    })
}

/// The entries of one file or input, as they are read.
#[derive(Default)]
struct Entries {
    scores: HashMap<String, f64>,
    skipped: usize,
}

impl Entries {
    fn add(&mut self, entry: &str, score: f64) -> Result<(), String> {
        if score.is_nan() || score.abs() > 1e100 {
            return Err(format!("the score of '{entry}' is {score}"));
        }
        match as_word(entry).map(|word| self.scores.insert(word, score)) {
            Some(Some(other)) if other != score => {
                return Err(format!(
                    "'{entry}' has two scores, {} and {}",
                    other.min(score),
                    other.max(score)
                ));
            }
            Some(_) => {}
            None => self.skipped += 1,
        }
        Ok(())
    }

    fn notice(&self, source: &str) -> Option<String> {
        (self.skipped > 0).then(|| {
            format!(
                "skipped {} of the entries in {source}, as they are not single words",
                self.skipped
            )
        })
    }
}

impl Lexicon {
    #[inline]
    pub(super) fn get(&self, word: &str) -> Option<Meaning> {
        if word.ends_with("n't") || word.len() <= 8 && NEGATORS.contains(&word) {
            return Some(Meaning::Negator);
        }
        self.0.get(word).filter(|&&score| score != 0.0).map(|&score| Meaning::Score(score))
    }

    pub(super) fn of_model(contract: &TableContract<'_>) -> Result<Arc<Self>> {
        let model =
            contract.argument::<Option<String>>("Model")?.unwrap_or("dictionary".to_owned());
        let (kind, name) = model.split_once(':').unwrap_or((&model, DEFAULT_FILE));
        if !kind.trim().eq_ignore_ascii_case("dictionary") {
            return Err(contract.invalid(
                "Model",
                &format!("Model takes 'dictionary' or 'dictionary:name', not '{model}'"),
            ));
        }
        let place = contract.invalid("Model", "").position();
        let contents = match contract.installed_file(name.trim()) {
            Err(_) if name.trim() == DEFAULT_FILE => return Ok(Arc::clone(&VADER)),
            contents => contents.map_err(|error| error.at(place))?,
        };
        let bad = |fault: String| {
            Error::new(SqlState::BAD_DATA, format!("the lexicon '{name}' cannot be read: {fault}"))
                .with_hint("It is UTF-8 text, in which each line has a word, then a tab, a comma or a space, then a number.")
                .at(place)
        };
        let text = std::str::from_utf8(&contents).map_err(|_| bad("it is not UTF-8".to_owned()))?;
        let entries = parse(text).map_err(bad)?;
        entries.notice(&format!("'{name}'")).iter().for_each(|notice| contract.notice(notice));
        Ok(Self(entries.scores).into())
    }

    pub(super) fn negotiate_rows(
        contract: &mut TableContract<'_>,
        input: Input,
    ) -> Result<Dictionary> {
        match &contract.columns(input)[..] {
            [(word, _), (score, of), ..] if of.is_numeric() => Ok((
                input,
                contract.read::<String>(input, word)?,
                contract.read::<f64>(input, score)?,
            )),
            _ => Err(Error::new(
                SqlState::TYPE_MISMATCH,
                "the first two columns of dict must be a word and a number",
            )),
        }
    }

    pub(super) fn amend(
        &mut self,
        (input, words, scores): Dictionary,
        task: &mut Task,
        room: &mut Reservation,
    ) -> Result<()> {
        let (mut entries, bad) = (Entries::default(), |fault: String| {
            Error::new(SqlState::BAD_DATA, format!("in dict: {fault}"))
        });
        while let Some(batch) = task.next_batch(input)? {
            for row in batch.rows() {
                let (Some(word), Some(score)): (Option<String>, _) =
                    (batch.get(words, row)?, batch.get(scores, row)?)
                else {
                    return Err(bad("a word or a score is NULL".to_owned())
                        .with_hint("Filter such rows out with IS NOT NULL."));
                };
                room.grow(ENTRY_BYTES + word.len())?;
                entries.add(&word, score).map_err(bad)?;
            }
        }
        entries.notice("dict").iter().for_each(|notice| task.notice(notice));
        self.0.extend(entries.scores);
        Ok(())
    }
}

/// The first line may be a header. Fields after the score are left, as VADER's own file has them.
fn parse(text: &str) -> Result<Entries, String> {
    let mut entries = Entries::default();
    let lines = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
    let lines = lines
        .split(['\n', '\r'])
        .map(str::trim)
        .zip(1..)
        .filter(|(line, _)| !line.is_empty() && !line.starts_with('#'));
    for (index, (line, number)) in lines.enumerate() {
        let separator = ['\t', ';', ','].into_iter().find(|&separator| line.contains(separator));
        let fields = match separator {
            Some(separator) => line.split_once(separator).map(|(word, rest)| {
                (
                    word,
                    rest.split(if separator == ',' { '\t' } else { separator })
                        .next()
                        .unwrap_or(rest),
                )
            }),
            None => line.rsplit_once(' '),
        };
        let bare = |field: &str| field.trim().trim_matches('"').to_owned();
        match fields.and_then(|(word, score)| {
            Some((
                bare(word),
                bare(score)
                    .trim_end_matches(',')
                    .replace(',', if separator == Some(',') { "," } else { "." })
                    .parse()
                    .ok()?,
            ))
        }) {
            Some((word, score)) => {
                entries.add(&word, score).map_err(|fault| format!("on line {number}, {fault}"))?
            }
            None if index == 0 && !line.contains(|c: char| c.is_ascii_digit()) => {}
            None => return Err(format!("line {number} is not a word and its score")),
        }
    }
    if entries.scores.is_empty() { Err("it has no words".to_owned()) } else { Ok(entries) }
}
