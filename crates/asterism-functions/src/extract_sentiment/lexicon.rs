//! The scores of words: VADER's, those of an installed file, or those of an input.

use std::sync::{Arc, LazyLock};

use asterism_contract::*;
use foldhash::HashMap;

use crate::parts::words::{for_each_word, plain};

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
        .filter_map(|(entry, &score)| Some((as_word(entry)?, score)));
    Lexicon(words.collect()).into()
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
    words.pop().filter(|word| *word == plain(entry.trim()))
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
                .with_hint("Each line has a word, then a tab, a comma or a space, then a number. A file of another shape can be the input dict.")
                .at(place)
        };
        let entries = decode(&contents).and_then(|text| parse(&text)).map_err(bad)?;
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

fn decode(bytes: &[u8]) -> Result<String, String> {
    let wide = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16(&rest.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>()).ok()
    };
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => wide(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => wide(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => String::from_utf8(rest.to_vec()).ok(),
    };
    text.ok_or_else(|| "it is neither UTF-8 nor UTF-16".to_owned())
}

/// Fields after the score are left, as VADER's own file has them.
fn word_and_score(line: &str) -> Option<[&str; 2]> {
    let fields = match ['\t', ';', ','].into_iter().find(|&separator| line.contains(separator)) {
        Some(separator) => {
            let mut fields = line.split(separator);
            let pair = [fields.next()?, fields.next()?];
            // Digits after another comma may be the rest of the score.
            let is_cut = separator == ','
                && fields.next().is_some_and(|next| {
                    next.starts_with(|c: char| c.is_ascii_digit()) && !pair[1].contains('.')
                });
            Some(pair).filter(|_| !is_cut)
        }
        None => line.rsplit_once(' ').map(Into::into),
    };
    Some(fields?.map(|field| field.trim().trim_matches('"')))
}

/// The first line may be a header.
fn parse(text: &str) -> Result<Entries, String> {
    let (mut entries, mut marks, text) =
        (Entries::default(), [false; 2], text.replace("\r\n", "\n"));
    let is_entry =
        |(line, _): &(&str, _)| line.contains(char::is_alphanumeric) && !line.starts_with('#');
    for (index, (line, number)) in
        text.split(['\n', '\r']).map(str::trim).zip(1..).filter(is_entry).enumerate()
    {
        let parsed = word_and_score(line).and_then(|[word, score]| {
            marks = [marks[0] | score.contains('.'), marks[1] | score.contains(',')];
            Some((word, score.replace(',', ".").parse().ok()?))
        });
        match parsed {
            Some(_) if marks == [true; 2] => {
                return Err(format!(
                    "by line {number}, its scores have both decimal points and decimal commas"
                ));
            }
            Some((word, score)) => {
                entries.add(word, score).map_err(|fault| format!("on line {number}, {fault}"))?
            }
            None if index == 0 && !line.contains(|c: char| c.is_ascii_digit()) => {}
            None => return Err(format!("line {number} is not a word and its score")),
        }
    }
    if entries.scores.is_empty() { Err("it has no words".to_owned()) } else { Ok(entries) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> Result<Vec<(String, f64)>, String> {
        let mut scores = Vec::from_iter(parse(&decode(bytes)?)?.scores);
        scores.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(scores)
    }

    #[test]
    fn a_lexicon_reads_the_same_however_it_was_saved() {
        let wide: Vec<u8> =
            "\u{feff}Café\t-2.5\r\nok\t1".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let texts = [
            "# mine\ncafé -2.5\n\nok 1\n",
            "\u{feff}word;score\r\ncafe\u{301};-2,5\r\n;\r\nOK;1",
            "\"café\",\"-2.5\",note\rok,1,\r",
            "café\t-2.5\t0.5\t[-2, -3]\n:-)\t2\t0.1\t[2, 2]\nok\t1\t0\t[1, 1]",
        ];
        for bytes in texts.map(str::as_bytes).into_iter().chain([&wide[..]]) {
            assert_eq!(read(bytes), Ok(vec![("café".to_owned(), -2.5), ("ok".to_owned(), 1.0)]));
        }
    }

    #[test]
    fn a_doubtful_one_is_refused() {
        for (bytes, fault) in [
            (&b"a;1,5\nb;1.000"[..], "both decimal points and decimal commas"),
            (b"a,1\nb,1,5", "line 2 is not"),
            (b"a 1\nb NaN", "on line 2, the score of 'b' is NaN"),
            (b"caf\xE9 1", "neither UTF-8"),
            (b"word,score", "no words"),
        ] {
            assert!(read(bytes).unwrap_err().contains(fault), "{fault}");
        }
    }
}
